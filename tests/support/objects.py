"""The objects under a `--results`, as an operator's own tools see them."""

from pathlib import Path


class Files:
    def __init__(self, folder):
        self.url, self.variables, self._root = str(folder), {}, Path(folder)

    def names(self, group=""):
        return {str(path.relative_to(self._root)) for path in (self._root / group).rglob("*") if path.is_file()}

    def read(self, name):
        return (self._root / name).read_bytes()

    def write(self, name, data):
        (self._root / name).parent.mkdir(parents=True, exist_ok=True)
        (self._root / name).write_bytes(data)

    def remove(self, name):
        (self._root / name).unlink()


class Keys:
    def __init__(self, s3):
        self.s3, self.url, self.variables = s3, s3.new_url(), s3.variables
        client = self._client = s3.client(self.url)
        self.write, self.remove = client.put, client.delete

    def names(self, group=None):
        return {entry["path"] for entry in self._client.list(group).collect()}

    def read(self, name):
        return bytes(self._client.get(name).bytes())


def new_storage(kind, request, folder):
    return Files(folder / "results") if kind == "folder" else Keys(request.getfixturevalue("s3"))
