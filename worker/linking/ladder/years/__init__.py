"""The search over the years, on rungs 4 to 6: from one *source*, an anchor or a lone tracklet, to its seeds.

Each step costs more than the last for one tracklet, and is given far fewer. `search` takes a source through them.

| Step | Asks | Keeps |
|---|---|---|
| `signing`, `signatures` | could the two share a plane, a size and a brightness? | matches |
| `screen` | does some orbit of the source pass through the match? | candidates, by their odds |
| `ballots` | which orbit, and how surely? | voters |
| `vote` | which voters name the same orbit? | sets of four or five tracklets |
| `recount` | does it still fit once the planets' pull is computed? | seeds |
"""
