"""Prints one argument of a site's `announce` command: `python -m ... SITE test|live INDEX`.

A back-out line takes from here what may be a secret, so that it works and shows none.
"""

import sys

from anypro_nornir.formats.site import load_site

if __name__ == "__main__":
    file, side, index = sys.argv[1:]
    sys.stdout.write(getattr(load_site(file).announce, side).command[int(index)])
