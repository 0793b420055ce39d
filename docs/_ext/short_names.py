"""Link a bare name in a docstring, such as `Basin`, whichever private module defines it."""

from docutils import nodes
from sphinx.addnodes import pending_xref
from sphinx.application import Sphinx
from sphinx.environment import BuildEnvironment
from sphinx.util.nodes import make_refnode


def resolve(
    app: Sphinx, env: BuildEnvironment, node: pending_xref, text: nodes.Element
) -> nodes.reference | None:
    if node["refdomain"] != "py":
        return None
    found = [
        entry
        for name, entry in env.domains.python_domain.objects.items()
        if name.rpartition(".")[2] == node["reftarget"]
        and entry.objtype in ("class", "exception", "function")
        and not entry.aliased
    ]
    if len(found) != 1:
        return None
    return make_refnode(app.builder, node["refdoc"], found[0].docname, found[0].node_id, text)


def setup(app: Sphinx) -> dict[str, bool]:
    app.connect("missing-reference", resolve)
    return {"parallel_read_safe": True}
