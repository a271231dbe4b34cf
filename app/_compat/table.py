"""Where the frozen names of `app` are now. `finder.offer` says how to read the two tables."""

MODULES = {
    "app.api.access": "app.api.guards.access",
    "app.api.cone": "app.api.lists.cone",
    "app.api.exports": "app.api.lists.exports",
    "app.api.factory": "app.service",
    "app.api.filters": "app.api.lists.filters",
    "app.api.limits": "app.api.guards.limits",
    "app.api.paging": "app.api.lists.paging",
    "app.api.problems": "app.api.guards.problems",
    "app.api.query_strings": "app.api.lists.query_strings",
    "app.api.tokens": "app.db.tokens",
    "app.astro.class_odds": "app._compat.class_odds",
    "app.cli.ingest_output": "app.terminal.ingest_text",
    "app.cli.options": "app.cli.shared.options",
    "app.cli.priority": "app.operations.priority",
    "app.cli.workers": "app.operations.workers",
    "app.db.backup": "app.db.copying.backup",
    "app.db.binaries": "app.db.server.binaries",
    "app.db.bulk": "app.db.copying.bulk",
    "app.db.embedded": "app.db.server.embedded",
    "app.db.keeper": "app.db.server.keeper",
    "app.db.queue": "app.jobs.queue",
    "app.db.summary": "app.operations.summary",
    "app.evaluation.plots": "app.plots",
    "app.formats.ades_tree": "app.formats.ades_xml",
    "app.ingest.status": "app.operations.status",
    "app.operations.priority": "app.operations.processes.priority",
    "app.operations.status": "app.operations.state.status",
    "app.operations.summary": "app.operations.state.summary",
    "app.operations.workers": "app.operations.processes.workers",
    "app.review.astrometry": "app.review.export.astrometry",
    "app.review.candidate": "app.review.candidates.reading",
    "app.review.concerns": "app.review.objections",
    "app.review.display.wording": "app.review.wording",
    "app.review.dossier": "app.review.display.dossier",
    "app.review.eligibility": "app.review.criteria.eligibility",
    "app.review.events": "app.review.candidates.events",
    "app.review.known.flags": "app.review.upkeep.known_matches",
    "app.review.known.matching": "app.known.matching",
    "app.review.known.store": "app.known.catalogue",
    "app.review.linkage": "app.review.criteria.linkage",
    "app.review.listing": "app.review.display.listing",
    "app.review.rule_sets": "app.review.criteria.rule_sets",
    "app.review.rules": "app.review.criteria.rules",
    "app.review.sql": "app.review.candidates.clauses",
    "app.review.submissions": "app.review.export.submissions",
    "app.review.sync": "app.review.upkeep.sync",
    "app.review.text": "app.review.display.text",
    "arclink._evaluation": "arclink.evaluation",
    "arclink._fit": "arclink.fitting",
    "arclink._linkages": "arclink.linkages",
    "arclink._orbit": "arclink.orbit",
}

NAMES = {
    "app.api.reading": {
        "TURNS": "app._compat.constants",
        "TURN_SECONDS": "app._compat.constants",
    },
    "app.astro.elements": {
        "ORBIT_CLASSES": "app.astro.orbit_classes",
        "orbit_class": "app.astro.orbit_classes",
    },
    "app.cli.ingest": {
        "Force": "app.cli.shared.reading_options",
        "MinDetections": "app.cli.shared.reading_options",
        "Stations": "app.cli.shared.reading_options",
        "check_paths": "app.operations.ingesting",
        "filter_flags": "app.cli.shared.reading_options",
        "ingest_and_report": "app.cli.shared.storing",
    },
    "app.cli.ingest_output": {
        "progress_line": "app.terminal.progress",
        "write_notes": "app.cli.shared.ingest_csv",
        "write_tracklets": "app.cli.shared.ingest_csv",
    },
    "app.cli.known": {
        "compare_due": "app._compat.commands",
    },
    "app.cli.link": {
        "Method": "app.vocabulary:MethodName",
        "link_until_done": "app._compat.commands",
        "members_csv": "app.operations.state.linkages",
    },
    "app.cli.main": {
        "explain": "app.operations.failures",
    },
    "app.cli.nightly": {
        "JobsFailedError": "app.operations.nightly",
    },
    "app.cli.review": {
        "Actor": "app.cli.review.common",
        "Answer": "app.cli.review.filters",
        "Comment": "app.cli.review.candidates",
        "Linkage": "app.cli.review.candidates",
        "Linkages": "app._compat.option_types",
        "Output": "app.cli.review.common",
        "Revision": "app.cli.review.candidates",
        "RuleSetName": "app.cli.review.candidates",
        "approve": "app.cli.review.candidates",
        "batches": "app.cli.review.exports",
        "download": "app.cli.review.exports",
        "drop": "app.cli.review.candidates",
        "export": "app.cli.review.exports",
        "list_candidates": "app.cli.review.candidates",
        "observations": "app.cli.review.exports",
        "outcome": "app.cli.review.exports",
        "reject": "app.cli.review.candidates",
        "reopen": "app.cli.review.candidates",
        "rules": "app.cli.review.candidates",
        "show": "app.cli.review.candidates",
    },
    "app.db.bulk": {
        "read_integers": "app._compat.storing",
    },
    "app.db.migrate": {
        "MIGRATION_LOCK": "app._compat.constants",
    },
    "app.db.observations": {
        "among": "app.db.clauses",
    },
    "app.db.orbits": {
        "create_all": "app._compat.storing",
        "reject": "app._compat.storing",
        "replace_all": "app._compat.storing",
    },
    "app.db.runs": {
        "ADVANCE_TASK": "app._compat.constants",
        "BLOCK_TASK": "app._compat.constants",
    },
    "app.evaluation.linkages": {
        "Linkage": "app.evaluation.linkages:ClaimedLinkage",
    },
    "app.evaluation.queries": {
        "snapshot": "app.db.snapshots",
    },
    "app.evaluation.tables": {
        "Table": "app.formats.text_table",
    },
    "app.formats.ades": {
        "MJD_ZERO_DATE": "app.astro.timescales:MJD_ZERO",
    },
    "app.formats.ades_tree": {
        "read_json": "app._compat.json_records",
    },
    "app.formats.mpcorb": {
        "read_mpcorb": "app._compat.mpcorb_files",
    },
    "app.jobs.queue": {
        "WORKER_LOCK": "app.jobs.locks:WORKER",
    },
    "app.operations.status": {
        "last_nightly": "app.ingest.nightly",
    },
    "app.operations.summary": {
        "member_rows": "app.operations.state.linkages",
    },
    "app.review.concerns": {
        "advice": "app._compat.advice",
        "orbit_advice": "app._compat.advice",
    },
    "app.review.criteria.linkage": {
        "Linkage": "app.review.criteria.linkage:Sightings",
        "MJD_ZERO": "app.astro.timescales",
    },
    "app.review.decisions": {
        "REFIT_TASK": "app._compat.constants",
    },
    "app.review.known.matching": {
        "Catalogue": "app.known.matching:KnownOrbits",
    },
    "app.review.queue": {
        "NEGLIGIBLE": "app.review.candidates.clauses",
    },
    "app.review.sql": {
        "LARGEST_ID": "app.db.clauses",
        "Record": "app.db.clauses",
    },
    "app.review.sync": {
        "MATCH_TASK": "app._compat.constants",
    },
}
