"""What the paper scripts share: a table of printed and recomputed figures."""


class Comparison:
    """Collects figures, and insists on a reason for each one that differs in its printed digits."""

    def __init__(self) -> None:
        self.rows: list[list[str]] = []
        self.reasons: list[str] = []

    def add(self, what: str, printed: str, *values: float, differs: str = "") -> None:
        """`printed` holds the paper's figures, separated by spaces."""
        figures = printed.split()
        digits = [len(figure.partition(".")[2]) if figure != "NA" else 3 for figure in figures]
        agree = all(
            figure != "NA" and abs(float(figure) - value) <= 0.5001 * 10**-places
            for figure, value, places in zip(figures, values, digits, strict=True)
        )
        if agree == bool(differs):
            raise AssertionError(f"{what}: printed {printed}, recomputed {values}, reason {differs!r}")
        if differs and differs not in self.reasons:
            self.reasons.append(differs)
        ours = ", ".join(f"{value:.{places + 1}f}" for value, places in zip(values, digits, strict=True))
        self.rows.append([what, ", ".join(figures), ours, f"({self.reasons.index(differs) + 1})" if differs else ""])

    def show(self) -> None:
        """Print Markdown, padded so that it reads in a terminal too."""
        rows = [["figure", "printed", "recomputed", "differs"], *self.rows]
        widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
        for row in [rows[0], ["-" * width for width in widths], *rows[1:]]:
            print("| " + " | ".join(map(str.ljust, row, widths)) + " |")
        if self.reasons:
            print()
        for number, reason in enumerate(self.reasons, 1):
            print(f"{number}. {reason}")
