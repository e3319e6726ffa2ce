import csv

from twocenter.cli.output import write_csv


def test_csv_text_is_never_a_formula_and_numbers_keep_every_digit(tmp_path):
    write_csv(tmp_path / "f.csv", ["=1+1", "a,b"], [["@x", -1 / 3], [" -2", "line\nbreak"]])
    with open(tmp_path / "f.csv", newline="") as file:
        assert list(csv.reader(file)) == [["'=1+1", "a,b"], ["'@x", "-0.3333333333333333"], ["' -2", "line\nbreak"]]
