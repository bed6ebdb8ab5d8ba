"""The PDK file, `pdk.toml`. docs/pdk.md describes each key."""

from __future__ import annotations

import re
import tomllib
from itertools import pairwise
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import (
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    PlainSerializer,
    StringConstraints,
    ValidationError,
    ValidationInfo,
    field_validator,
    model_validator,
)

from charlib.errors import CharlibError, did_you_mean
from charlib.files.read import read_text
from charlib.units import parse_quantity

FORMAT_VERSION = 2
"""Version 2 adds `[parasitics]`, so a file of version 1 is read as it is."""
# In volts and Celsius. These are choices, which only catch a slip of the unit.
MOST_SUPPLY, COLDEST, HOTTEST = 100, -273, 500


def _in(unit: str) -> BeforeValidator:
    """Return a validator that reads a quantity such as `0.42um` as a number in `unit`."""

    def parse(value: object) -> float:
        try:
            return parse_quantity(str(value), unit)
        except CharlibError as error:
            raise ValueError(str(error).rstrip(".")) from None

    return BeforeValidator(parse)


_IN_MICRONS = PlainSerializer(lambda metres: f"{metres * 1e6:.9g}um", when_used="json")
Length = Annotated[float, _in("m"), _IN_MICRONS, Field(gt=0, lt=1e-3)]
Time = Annotated[float, _in("s"), Field(gt=0)]
Capacitance = Annotated[float, _in("F"), Field(gt=0)]
Ohms = Annotated[float, Field(gt=0, lt=1e6)]
Fraction = Annotated[float, Field(gt=0, lt=1)]
Name = Annotated[str, StringConstraints(pattern=r"^[A-Za-z0-9_][A-Za-z0-9_.-]*$")]
Distance = Annotated[float, _in("m"), _IN_MICRONS, Field(ge=0, lt=1e-3)]
Layer = Annotated[str, StringConstraints(pattern=r"^\d{1,5}/\d{1,5}$")]
Models = Annotated[list[str], BeforeValidator(lambda v: [v] if isinstance(v, str) else v), Field(min_length=1)]


class _Section(BaseModel):
    """A table of the file. An unknown key is refused, so that a misspelling cannot pass."""

    model_config = ConfigDict(extra="forbid", frozen=True)


class ModelFile(_Section):
    """One entry of a corner's `models`: a file, and perhaps one of its `.lib` sections."""

    file: str
    section: str | None = None


class CornerSection(_Section):
    """`[corners.NAME]`: the models, the supply in volts and the temperature in Celsius."""

    models: list[Annotated[ModelFile, BeforeValidator(lambda v: {"file": v} if isinstance(v, str) else v)]] = Field(
        min_length=1
    )
    supply: Annotated[float, _in("V"), Field(gt=0, lt=MOST_SUPPLY)]
    temperature: Annotated[float, _in("C"), Field(gt=COLDEST, lt=HOTTEST)] = 25.0


class CellsSection(_Section):
    """`[cells]`: where the cells' netlists and LEF are, and which cells to leave out."""

    netlists: list[str] = Field(min_length=1)
    extracted: list[str] = []
    extracted_ignore: list[str] = []
    lef: list[str] = []
    exclude: list[str] = []


class PinsSection(_Section):
    """`[pins]`: the supply ports, where they should not be found from the transistors."""

    power: list[str] = []
    ground: list[str] = []
    nwell: list[str] = []
    pwell: list[str] = []


class WidthsSection(_Section):
    """`[widths]`: the least width of a finger, and the grid of widths, in metres."""

    least: Length
    grid: Length


class ThresholdsSection(_Section):
    """`[thresholds]`: where slews and delays are measured, as fractions of the supply."""

    slew_low: Fraction = 0.2
    slew_high: Fraction = 0.8
    delay: Fraction = 0.5

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        if not self.slew_low < self.delay < self.slew_high:
            raise ValueError("slew_low, delay and slew_high must ascend")
        return self


class AxesSection(_Section):
    """`[axes]`: the default points of the tables, in seconds and farads."""

    slews: list[Time] = []
    loads: list[Capacitance] = []
    constraint_slews: list[Time] = []
    max_slew: Time | None = None
    points: int | None = Field(default=None, ge=2, le=30)


class FlavorSection(_Section):
    """`[flavors.NAME]`: the models that give every cell another threshold voltage."""

    devices: dict[str, Models]
    suffix: Annotated[str, StringConstraints(pattern=r"^\w+$")] | None = None


class OverrideSection(_Section):
    """`[overrides."GLOB"]`: what to take as stated for the cells that match, in place of what is recognised."""

    kind: Literal["combinational", "delay", "physical"] | None = None
    inputs: list[str] = []
    outputs: list[str] = []
    clock: str | None = None
    functions: dict[str, str] = {}
    area: Annotated[float, Field(gt=0)] | None = None


class SimulatorSection(_Section):
    """`[simulator]`: ngspice's compatibility mode, and the OSDI modules that the models need."""

    compatibility: Annotated[str, StringConstraints(pattern=r"^[a-z0-9]*$")] = "hsa"
    osdi: list[str] = []


class InstallSection(_Section):
    """`[install]`: the wheel that holds the PDK's files, its checksum, and which files to unpack."""

    wheel: Annotated[str, StringConstraints(pattern=r"^[\w.-]+==[\w.]+$")]
    sha256: str
    members: list[str]


class LayersSection(_Section):
    """`[layout.layers]`: the GDS `layer/datatype` of each layer that makes a transistor."""

    diffusion: Layer
    poly: Layer
    contact: Layer
    nwell: Layer


class RulesSection(_Section):
    """`[layout.rules]`: the design rules that a resized cell must keep, in metres."""

    diffusion_width: Length
    diffusion_spacing: Length
    diffusion_overhang: Length
    poly_width: Length
    poly_spacing: Length
    poly_overhang: Length
    poly_to_diffusion: Length
    contact_size: Length
    contact_spacing: Length
    contact_to_gate: Length
    diffusion_enclosure: tuple[Distance, Distance]
    wire_enclosure: tuple[Distance, Distance]
    contact_keep_out: dict[Layer, Length] = {}


class RoutingSection(_Section):
    """A wire's layer or a via's. With a `thickness`, its antenna area is that of its side walls."""

    name: Name
    layer: Layer
    labels: list[Layer] = []
    thickness: Length | None = None
    antenna: list[tuple[Annotated[float, Field(ge=0)], Annotated[float, Field(gt=0)]]] = []

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        if self.antenna != sorted(self.antenna):
            raise ValueError("antenna's points must ascend in diffusion area")
        return self


class LayoutSection(_Section):
    """`[layout]`: the cells' GDS, with the layers and rules that redrawing them needs."""

    gds: list[str] = Field(min_length=1)
    layers: LayersSection
    rules: RulesSection
    routing: list[RoutingSection] = Field(min_length=1)


class ConductorSection(_Section):
    """A layer of wire: the height of its underside above the wells, its thickness, and its ohms a square."""

    height: Length
    thickness: Length
    resistance: Ohms

    @property
    def top(self) -> float:
        return self.height + self.thickness


class DielectricSection(_Section):
    """An insulator, which fills the space from the one below it up to `top`."""

    top: Length
    permittivity: Annotated[float, Field(ge=1, lt=100)]


class ContactsSection(_Section):
    """The ohms of one contact, by what it lands on."""

    nmos: Ohms
    pmos: Ohms
    poly: Ohms


class ParasiticsSection(_Section):
    """`[parasitics]`: the layer stack. `wires` and `vias` are by the names of `[[layout.routing]]`, and `poly`."""

    dielectrics: list[DielectricSection] = Field(min_length=1)
    contacts: ContactsSection
    wires: dict[Name, ConductorSection]
    vias: dict[Name, Ohms] = {}

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        if any(lower.top >= upper.top for lower, upper in pairwise(self.dielectrics)):
            raise ValueError("the dielectrics' tops must ascend")
        return self


class Description(_Section):
    """The whole PDK file, validated."""

    format_version: Literal[1, 2] = 1
    name: Name
    about: str = ""
    files: dict[str, list[str]] = {}
    cells: CellsSection
    corners: dict[Name, CornerSection] = Field(min_length=1)
    devices: dict[str, Models] = {}
    flavor: Name = "default"
    flavors: dict[Name, FlavorSection] = {}
    overrides: dict[str, OverrideSection] = {}
    pins: PinsSection = PinsSection()
    widths: WidthsSection | None = None
    thresholds: ThresholdsSection = ThresholdsSection()
    axes: AxesSection = AxesSection()
    simulator: SimulatorSection = SimulatorSection()
    install: InstallSection | None = None
    layout: LayoutSection | None = None
    parasitics: ParasiticsSection | None = None

    @field_validator("parasitics")
    @classmethod
    def _fits_the_layout(cls, stack: ParasiticsSection | None, info: ValidationInfo) -> ParasiticsSection | None:
        if stack is None or "layout" not in info.data:  # a faulty [layout] has an error of its own
            return stack
        if info.data["layout"] is None:
            raise ValueError("it needs [layout], which says what each layer is")
        names = [routing.name for routing in info.data["layout"].routing]
        wires = ["poly", *names[::2]]
        for kind, given, known in (("wires", stack.wires, wires), ("vias", stack.vias, names[1::2])):
            if unknown := [name for name in given if name not in known]:
                raise ValueError(f"{kind} has {unknown[0]}, which is none of {', '.join(known)}")
        if "poly" not in stack.wires:
            raise ValueError("wires must have poly")
        for lower, upper in pairwise(name for name in wires if name in stack.wires):
            if stack.wires[lower].top >= stack.wires[upper].height:
                raise ValueError(f"{upper} must be above the top of {lower}")
        return stack


def read_description(path: Path) -> Description:
    """Read and validate a PDK file. Raises CharlibError with the line and the cause of the first problem."""
    text = read_text(path)
    data = _parse_toml(text, path)
    if not data:
        raise CharlibError("this PDK file is empty. `charlib pdk init` writes one.", path)
    version = data.get("format_version")
    if isinstance(version, int) and version > FORMAT_VERSION:
        raise CharlibError(f"this PDK file has format version {version}. Upgrade charlib to read it.", path)
    try:
        return Description.model_validate(data)
    except ValidationError as error:
        # A misspelt key is also a missing one; the misspelling is the better clue.
        problem = min(error.errors(), key=lambda problem: problem["type"] != "extra_forbidden")
        keys = [key for key in problem["loc"] if isinstance(key, str)]
        raise CharlibError(_explain(dict(problem), keys), path, _line_of(keys, text)) from None


def _parse_toml(text: str, path: Path) -> dict[str, Any]:
    try:
        return tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        location = re.search(r" \(at line (\d+).*", str(error))
        cause = str(error)[: location.start()] if location else str(error)
        line = int(location[1]) if location else text.count("\n") + 1
        raise CharlibError(f"this is not valid TOML: {cause}.", path, line) from None
    except (RecursionError, ValueError):
        raise CharlibError("a value is nested too deeply, or is too long a number.", path) from None


def _explain(problem: dict[str, Any], keys: list[str]) -> str:
    """Return one of pydantic's problems as a sentence about the key that `keys` lead to."""
    name = ".".join(keys)
    if problem["type"] == "missing":
        return f"{name} is missing."
    if problem["type"] == "extra_forbidden":
        known = {key for section in _Section.__subclasses__() for key in section.model_fields} - {keys[-1]}
        return f"{name} is not a key of a PDK file.{did_you_mean(keys[-1], sorted(known))}"
    return f"{name}: {problem['msg'].removeprefix('Value error, ')}."


def _line_of(keys: list[str], text: str) -> int | None:
    """Return the line of the innermost of these nested keys that the text has."""
    position = 0
    line = None
    for key in keys:
        match = re.compile(rf"^[^#\n]*?(?<![\w-]){re.escape(key)}\"?\s*[=.\]]", re.MULTILINE).search(text, position)
        if match:
            position = match.start()
            line = text.count("\n", 0, match.end()) + 1
    return line
