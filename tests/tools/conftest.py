import sys

from tests.support import ROOT

sys.path.append(str(ROOT / "tools"))
