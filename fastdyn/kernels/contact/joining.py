"""The chunks' contacts, joined in order into one list."""

from fastdyn.jit.compiling import inlined, subroutine
from fastdyn.jit.records import prefetch_row
from fastdyn.jit.structs import between, signed
from fastdyn.kernels.contact.edges import add_edge
from fastdyn.kernels.contact.rows import add_term, has_room
from fastdyn.kernels.contact.storage import TERMS_PER_ROW, Contact, Contacts, Neighbours, Pairs

_ROWS_AHEAD = 8


@inlined
def _has_twin(contacts: Contacts, row: Contact) -> bool:
    """Where meshes match, each of two nodes finds the other. The first one's contact serves both."""
    rows, count = contacts.rows, contacts.count
    low, high, found = 0, count, False
    while low < high:
        middle = (low + high) >> 1
        low, high = (middle + 1, high) if rows[middle].vertex < row.on_vertex else (low, middle)
    while low < count and rows[low].vertex == row.on_vertex:
        found, low = found or rows[low].on_vertex == row.vertex, low + 1
    return found


@inlined
def _add_edges(pairs: Pairs, next_edge: int, before: int) -> int:
    edges = pairs.edges
    while next_edge < edges.count and edges.rows[next_edge].segment < before:
        if has_room(pairs):
            add_edge(pairs, signed(edges.rows[next_edge].segment), edges.rows[next_edge].obstacle)
        next_edge += 1
    return next_edge


@inlined
def _fetch_chunk(near: Neighbours, chunk: int) -> None:
    """Another core may have written it."""
    first = chunk * near.finds.room
    for row in range(first, first + near.chunks[chunk].found):
        prefetch_row(near.finds.rows, row)
        prefetch_row(near.finds.terms, TERMS_PER_ROW * row)
        prefetch_row(near.finds.terms, TERMS_PER_ROW * row + TERMS_PER_ROW // 2)


@inlined
def _append(contacts: Contacts, finds: Contacts, row: Contact) -> None:
    prefetch_row(contacts.rows, contacts.count + _ROWS_AHEAD)
    contacts.rows[contacts.count] = row
    copy = contacts.rows[contacts.count]
    copy.first_term = contacts.term_count
    for term in between(finds.terms, row.first_term, row.term_stop):
        add_term(contacts, term.node, term.weight)
    copy.term_stop = contacts.term_count
    contacts.count += 1


@subroutine
def join_finds(pairs: Pairs) -> None:
    """The edges' contacts with obstacles go between them."""
    near, finds, contacts = pairs.neighbours, pairs.neighbours.finds, pairs.contacts
    contacts.count = contacts.term_count = next_edge = 0
    is_dropped = False
    for chunk in range(len(near.chunks)):
        own = near.chunks[chunk]
        _fetch_chunk(near, min(chunk + 1, len(near.chunks) - 1))
        pairs.out_of_room |= own.found < 0
        pairs.limits.deepest = max(pairs.limits.deepest, own.deepest)
        for row in between(finds.rows, chunk * finds.room, chunk * finds.room + max(own.found, 0)):
            next_edge = _add_edges(pairs, next_edge, signed(row.vertex))
            if not row.is_guard:
                is_dropped = row.on_vertex < row.vertex and _has_twin(contacts, row)
            if not is_dropped and has_room(pairs):
                _append(contacts, finds, row)
    _add_edges(pairs, next_edge, len(pairs.outline.node))
