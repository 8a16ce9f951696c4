"""Where meshes match, each of two nodes finds the other. The first one's contact serves both."""

from fastdyn.jit.compiling import inlined, subroutine
from fastdyn.jit.records import Table
from fastdyn.kernels.contact.rows import terms_of
from fastdyn.kernels.contact.storage import Contact, Pairs


@inlined
def _has_twin(rows: Table[Contact], count: int, row: Contact) -> bool:
    low, high, found = 0, count, False
    while low < high:
        middle = (low + high) >> 1
        low, high = (middle + 1, high) if rows[middle].vertex < row.on_vertex else (low, middle)
    while low < count and rows[low].vertex == row.on_vertex:
        found, low = found or rows[low].on_vertex == row.vertex, low + 1
    return found


@subroutine
def drop_twins(pairs: Pairs) -> None:
    contacts, rows, terms = pairs.contacts, pairs.contacts.rows, pairs.contacts.terms
    count, term_count, is_dropped = 0, 0, False
    for contact in range(contacts.count):
        row = rows[contact]
        if not row.is_guard:
            is_dropped = row.on_vertex < row.vertex and _has_twin(rows, count, row)
        if is_dropped:
            continue
        first = term_count
        for term in terms_of(pairs, row):
            terms[term_count].node, terms[term_count].weight = term.node, term.weight
            term_count += 1
        row.first_term, row.term_stop = first, term_count
        if count < contact:
            rows[count] = row
        count += 1
    contacts.count, contacts.term_count = count, term_count
