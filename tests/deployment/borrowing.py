"""Filling an empty environment with packages of this one, which is far quicker than unpacking them again."""

from importlib import metadata

from packaging.requirements import Requirement
from packaging.utils import canonicalize_name


def read_requirements(path):
    for line in path.read_text().splitlines():
        line = line.partition("#")[0].strip()
        if line.startswith("-r "):
            yield from read_requirements(path.with_name(line.removeprefix("-r ")))
        elif line:
            yield Requirement(line)


def _needed_names(requirements):
    """What pip would install for them. Each requirement on the way must admit the version that is here."""
    seen, waiting = set(), [(requirement, "") for requirement in requirements]
    while waiting:
        requirement, asking_extra = waiting.pop()
        if requirement.marker and not requirement.marker.evaluate({"extra": asking_extra}):
            continue
        name = canonicalize_name(requirement.name)
        assert requirement.specifier.contains(metadata.version(name), prereleases=True), requirement
        for extra in {"", *requirement.extras}:
            if (name, extra) not in seen:
                seen.add((name, extra))
                waiting += [(Requirement(line), extra) for line in metadata.requires(name) or []]
    return {name for name, _ in seen}


def _entries(name):
    """A package's files, and its folders that are Python packages. Folders that others may share are looked into."""
    entries = set()
    files = {file for file in metadata.files(name) if ".." not in file.parts}
    for file in files:
        packages = [folder for folder in file.parents[:-1] if folder / "__init__.py" in files]
        entries.add(packages[-1] if packages else file)
    return entries


def borrow(requirements, site_packages):
    """Link the required packages, and no others. A linked folder brings its compiled modules with it."""
    for name in _needed_names(requirements):
        distribution = metadata.distribution(name)
        for entry in _entries(name):
            link = site_packages / entry
            if not link.exists():
                link.parent.mkdir(parents=True, exist_ok=True)
                link.symlink_to(distribution.locate_file(entry))
