"""The definition and the requests of an `admission` pool."""

from typing import Annotated

import msgspec

from . import limits
from .common import Definition, Labels, Request, Selector
from .schema import Amount, Name, Strict, check_unique

Quantity = int | float | str


class AdmissionNode(Strict, frozen=True):
    name: Name
    capacity: dict[Name, Quantity] = msgspec.field(default_factory=dict)
    devices: dict[Name, Annotated[int, msgspec.Meta(ge=0)]] = msgspec.field(default_factory=dict)
    labels: Labels = msgspec.field(default_factory=dict)


class AdmissionDefinition(Definition, frozen=True, kw_only=True, tag="admission"):
    nodes: Annotated[list[AdmissionNode], msgspec.Meta(max_length=limits.NODES_PER_POOL)]

    def check(self) -> None:
        check_unique([node.name for node in self.nodes], "nodes")


class Option(Strict, frozen=True):
    uses: dict[Name, dict[Name, Quantity]]
    value: Amount | None = None


class AdmissionJob(Request, frozen=True, kw_only=True):
    demand: dict[Name, Quantity] | None = None
    where: Selector | None = None
    value: Amount | None = None
    options: Annotated[list[Option], msgspec.Meta(max_length=limits.OPTIONS_PER_JOB)] | None = None


class AddAdmissionNode(Request, frozen=True, kw_only=True):
    add_node: AdmissionNode
