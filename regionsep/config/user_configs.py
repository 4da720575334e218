"""A user's folder of configs, as a source on Hydra's search path.

Hydra's own source takes only clean UTF-8. This one is a plugin of the kind that Hydra's manual
describes, and reads a file alike however an editor saved it.
"""

import os
import re
from pathlib import Path

from hydra.core.object_type import ObjectType
from hydra.core.plugins import Plugins
from hydra.plugins.config_source import ConfigLoadError, ConfigResult, ConfigSource
from omegaconf import OmegaConf

from regionsep.config.composition import Refusal, quoted
from regionsep.config.yaml_files import read_yaml, with_numbers
from regionsep.errors import InputError

SCHEME = "user"
_PACKAGE_HEADER = re.compile(r"^(?:---)?[ \t]*#[ \t]*@package[ \t]+(\S+)", re.M)
"""Hydra's own search for this line ends at a `---`, or at any other comment."""
Names = list[str]


def register_user_configs() -> None:
    Plugins.instance().register(UserConfigs)


def search_path_override(folder: Path) -> str:
    """The override that adds the folder's configs to those that ship."""
    if not folder.is_dir():
        raise InputError(f"{folder}: is no folder. Give --config-dir a folder of configs.")
    return f"hydra.searchpath=[{quoted(f'{SCHEME}://{folder.absolute()}')}]"


class UserConfigs(ConfigSource):
    @staticmethod
    def scheme() -> str:
        return SCHEME

    def available(self) -> bool:
        return self.is_group("")

    def is_group(self, config_path: str) -> bool:
        return Path(self.path, config_path).is_dir()

    def is_config(self, config_path: str) -> bool:
        return self._file(config_path).is_file()

    def list(self, config_path: str, results_filter: ObjectType | None) -> Names:
        names: Names = []
        for name in os.listdir(Path(self.path, config_path)):
            self._list_add_result(names, f"{config_path}/{name}".lstrip("/"), name, results_filter)
        return sorted(set(names))

    def load_config(self, config_path: str) -> ConfigResult:
        """The file's content, with numbers in place of quoted ones, and its package."""
        path = self._file(config_path)
        if not path.is_file():
            raise ConfigLoadError(f"Config not found: {path}")
        try:
            content, opening = read_yaml(path)
            config = OmegaConf.create(with_numbers(OmegaConf.to_container(content), path))
        except InputError as error:
            raise Refusal(str(error)) from error
        package = _PACKAGE_HEADER.search(opening)
        header = {"package": package[1] if package else None}
        return ConfigResult(self.provider, self.full_path(), config, header)

    def _file(self, config_path: str) -> Path:
        return Path(self.path, self._normalize_file_name(config_path))
