"""Contacts that share no node are solved apart, so that each group takes only the sweeps that it needs."""

from fastdyn.jit.compiling import inlined, subroutine
from fastdyn.jit.structs import between
from fastdyn.kernels.contact.constraints import Constraints
from fastdyn.kernels.contact.storage import Contacts, Islands
from fastdyn.kernels.storage.union_find import root_of


@inlined
def _island_of(islands: Islands, node: int) -> int:
    return -1 if islands.parent[node] < 0 else islands.label[root_of(islands.parent, node)]


@subroutine
def find_islands(islands: Islands, contacts: Contacts, limits: Constraints) -> None:
    parent, label, rows, terms = islands.parent, islands.label, contacts.rows, contacts.terms
    for row in rows[: contacts.count]:
        for term in between(terms, row.first_term, row.term_stop):
            if parent[term.node] < 0:
                parent[term.node], label[term.node] = term.node, -1
            parent[root_of(parent, term.node)] = root_of(parent, terms[row.first_term].node)
    count = 0
    for contact in range(contacts.count):
        root = root_of(parent, terms[rows[contact].first_term].node)
        if label[root] < 0:
            label[root] = count
            count += 1
    islands.count = count

    # Two stable counting sorts: count two places ahead, then fill one place ahead
    first_contact, first_entry = islands.first_contact, islands.first_entry
    for island in range(count + 2):
        first_contact[island] = first_entry[island] = 0
    for ahead in (2, 1):
        for contact in range(contacts.count):
            at = _island_of(islands, terms[rows[contact].first_term].node) + ahead
            if ahead == 1:
                islands.contacts[first_contact[at]] = contact
            first_contact[at] += 1
        for entry in range(limits.count if count else 0):
            at = _island_of(islands, limits.nodes[entry]) + ahead
            if at >= ahead:
                if ahead == 1:
                    islands.entries[first_entry[at]] = entry
                first_entry[at] += 1
        for at in range(2, count + 2 if ahead == 2 else 0):
            first_contact[at] += first_contact[at - 1]
            first_entry[at] += first_entry[at - 1]
    for island in range(count):
        touches = islands.first_touch[island]
        for entry in between(islands.entries, first_entry[island], first_entry[island + 1]):
            touches += limits.first_touch[entry + 1] - limits.first_touch[entry]
        islands.first_touch[island + 1] = touches
    for term in between(terms, 0, contacts.term_count):
        parent[term.node] = -1
