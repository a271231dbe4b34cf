import subprocess
import sys


def validate_ades(text, folder):
    """What the IAU's validator says of the PSV, after the IAU's own conversion to XML."""
    (folder / "export.psv").write_text(text)
    script = (
        "from ades.psvtoxml import psvtoxml; from ades.valgeneral import valgeneral;"
        "psvtoxml('export.psv', 'export.xml'); valgeneral('export.xml')"
    )
    return subprocess.run([sys.executable, "-c", script], cwd=folder, capture_output=True, text=True, check=True).stdout
