"""One producer's requests to an example pool. `History` knows from an id what must become of it."""

from functools import cache

from allocd.replay.examples import example

example = cache(example)


class Workload:
    def __init__(self, pool, producer, draw):
        self._producer, self._draw, self._count = producer, draw, 0
        self._nodes = example(pool).pool.get("nodes")
        self._jobs = [request for request in example(pool).requests if "release" not in request]
        self._placed = []

    def job(self, sort="job"):
        return self._draw.choice(self._jobs) | self._id(sort)

    def request(self):
        draw, share = self._draw, self._draw.random()
        if share < 0.05:
            return self.job("dry") | {"dry_run": True}
        if share < 0.1:
            return self.job("bad") | {"colour": "red"}
        if share < 0.2:
            return self.job() | {"id": f"contested-{self._count // 4}"}
        # Nodes come ever more rarely, so that a long run stays small.
        if self._nodes and share < 0.2 + 1 / (40 + self._count):
            fields = self._id("add")
            return fields | {"add_node": draw.choice(self._nodes) | {"name": fields["id"]}}
        if self._nodes and share > 1 - 1 / (40 + self._count):
            return self._id("drain") | {"drain": draw.choice(self._nodes[:3])["name"]}
        if self._placed and share < 0.6:
            return self._id("release") | {"release": self._placed.pop(draw.randrange(len(self._placed)))}
        return self.job()

    def learn(self, decisions):
        self._placed += [
            each["id"] for each in decisions if each["status"] == "placed" and each["id"].startswith("job")
        ]

    def _id(self, sort):
        self._count += 1
        return {"id": f"{sort}-{self._producer}-{self._count}"}
