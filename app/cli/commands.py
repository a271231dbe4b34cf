"""The commands, as `arclink --help` lists them.

Each lives in app/cli/<name>.py as `command`: a function, or a typer.Typer with subcommands. Only the module of the
command that runs is imported.
"""

COMMANDS = {
    "Link": {
        "link": "Ingest files, link the tracklets into orbits and print a summary.",
        "fit": "Fit an orbit to one object's observations, and say which do not fit.",
        "ingest": "Store the observations in files as tracklets.",
        "nightly": "Take a new snapshot of the ITF, link it and report what is new.",
        "relink": "Search again under this release or other settings, and keep the reviews.",
        "status": "Show counts, backlog, workers, failed jobs and the last nightly run.",
    },
    "Serve and review": {
        "serve": "Run the HTTP API and the review pages.",
        "token": "Create, list and revoke API tokens.",
        "review": "Approve, reject and export candidates for the MPC.",
        "tonight": "List the linkages that a station can observe tonight, most useful first.",
        "known": "Flag linkages that are known objects.",
    },
    "Evaluate": {
        "simulate": "Simulate a survey, with its truth.",
        "score": "Score linkages against the truth.",
        "decoy": "Estimate the false linkages to expect in your own data.",
        "report": "Write diagnostic plots for a run.",
    },
    "Operate": {
        "worker": "Run queued jobs, on this host or another.",
        "compile": "Compile the numerical kernels ahead of their first use.",
        "migrate": "Create or upgrade the database's tables.",
        "backup": "Write the whole database to one file.",
        "restore": "Load a backup into an empty database.",
    },
}
