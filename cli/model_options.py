"""The options that every command about one model shares."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

from .options import InputsOption, JsonOption, ModelArgument, OutputsOption, SetOption, open_model

if TYPE_CHECKING:
    from ..symbolic import Model


@dataclass(frozen=True)
class ModelOptions:
    model: ModelArgument
    settings: SetOption = None
    inputs: InputsOption = None
    outputs: OutputsOption = None
    as_json: JsonOption = False

    def open(self) -> "Model":
        return open_model(self.model, self.settings, self.inputs, self.outputs)
