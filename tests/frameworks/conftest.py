"""These tests run other frameworks, in the environment that `make frameworks` builds."""

import sys
from importlib.util import find_spec
from types import ModuleType

import pytest

if find_spec("torch") is None:
    # Xopt imports PyTorch to save its own generators' models, and with ours only names these.
    torch, nn = ModuleType("torch"), ModuleType("torch.nn")
    for name in ("Tensor", "device", "dtype", "float32", "float64"):
        setattr(torch, name, type(name, (), {}))
    torch.nn, nn.Module = nn, type("Module", (), {})
    sys.modules.update({"torch": torch, "torch.nn": nn})


@pytest.fixture(autouse=True)
def in_a_folder_of_its_own(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
