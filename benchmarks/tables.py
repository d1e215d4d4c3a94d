"""What a benchmark returns."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Table:
    """Figures, with the method that gave them."""

    title: str
    method: str
    columns: list[str]
    rows: list[list[str]]

    def markdown(self) -> str:
        lines = [self.columns, ["---"] * len(self.columns), *self.rows]
        grid = "\n".join(f"| {' | '.join(line)} |" for line in lines)
        return f"### {self.title}\n\n{self.method}\n\n{grid}\n"
