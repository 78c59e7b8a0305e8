"""A small stock in Lowestoft files: ages 1-4, a catch to 2005, and three surveys to 2006."""

import pytest

CATCH = [[90, 60, 30, 20], [80, 70, 35, 15], [0, 55, 40, 18], [95, 50, 25, 22], [70, 65, 28, 17]]
SURVEYS = """Surveys
999
Spring (Q1)
2003 2006
1 1 0.1 0.4
1 3
2 40 20 10
1 25 -1 4
1 NA 12 6
1 4e+01 9 5
"2nd survey"
2002 2004
1 1 0.5 1
2 4
1 7 5 3
1 8 4 2
1 9 6 4
Eggs
2001 2003
1 1 0 0.5
-1 -1
1 150
1 -1
1 170
"""


class Folder:
    def __init__(self, path):
        self.path = path
        path.mkdir(parents=True)
        self.write("cn.dat", CATCH, last_year=2005)
        self.write("cw.dat", [[0.5, 1, 2, 3]], code=2, last_year=2005)
        self.write("sw.dat", [[0.4, 0.9, 1.8, 2.9]], code=2)
        self.write("mo.dat", [[0, 0.5, 1, 1]], code=2)
        self.write("nm.dat", [[0.2]], code=3)
        (path / "survey.dat").write_text(SURVEYS)

    def write(self, name, rows, code=1, last_year=2006):
        body = "".join(" ".join(map(str, row)) + "\n" for row in rows)
        (self.path / name).write_text(f"Title\n1 2\n2001 {last_year}\n1 4\n{code}\n{body}")

    def edit(self, name, old, new):
        text = (self.path / name).read_text()
        assert old in text
        (self.path / name).write_text(text.replace(old, new, 1))

    def configure(self, **keys):
        """Writes model.cfg. A slash starts a new row, and the first value is on line 3."""
        blocks = [f"${key}\n# A remark\n{rows}\n" for key, rows in keys.items()]
        (self.path / "model.cfg").write_text("".join(blocks).replace("/", "\n"))


@pytest.fixture
def new_folder(tmp_path):
    return lambda name: Folder(tmp_path / name)


@pytest.fixture
def cod(new_folder):
    return new_folder("cod")
