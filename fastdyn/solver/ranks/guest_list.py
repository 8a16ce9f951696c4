"""The messages that carry contacts and their impulses between peers."""

from typing import Any

import numpy as np
from mpi4py import MPI

from fastdyn.jit.tasks import bound
from fastdyn.kernels.contact import guests
from fastdyn.kernels.contact.coupled_solve import EXACT, TOLERANCE
from fastdyn.kernels.contact.guests import HEAD, Guests
from fastdyn.kernels.contact.storage import Contact, Pairs
from fastdyn.parallel.spans import offsets
from fastdyn.parallel.team import CONTACTS, IMPULSES, Team, wait, wait_until
from fastdyn.solver.pairs import hold_contacts
from fastdyn.solver.ranks.halo import Halo

TASKS = (
    guests.pack_contacts,
    guests.merge_contacts,
    guests.pack_impulses,
    guests.take_impulses,
    guests.solve_again,
)

_FAST = 0.3  # the share of its mismatch that a round leaves
_STALLED, _PATIENCE = 0.9, 12  # likewise, over so many rounds
MOST_ROUNDS = 200
_FIRST_WORDS = 4096


class GuestList:
    """For one choice of the halos."""

    def __init__(self, team: Team, pairs: Pairs, halo: Halo) -> None:
        self._communicator, self._pairs, self._status = team.communicator, pairs, MPI.Status()
        node, rank = halo.holders[np.argsort(halo.holders[:, 0])].T
        peers, peer = np.unique(rank, return_inverse=True)
        self._peers, size = peers.tolist(), len(pairs.velocity)
        for_peers = ("first_word_out", "first_word_in", "first_sent", "first_received")
        arrays: dict[str, Any] = {name: np.zeros(len(peers) + 1, np.int64) for name in for_peers}
        self._guests = Guests(
            pairs=pairs,
            vertex_number=halo.vertex_numbers,
            node_number=halo.node_numbers,
            first_holder=offsets(np.bincount(node, minlength=size)),
            holders=peer.astype(np.int64),
            known_numbers=halo.node_numbers[halo.known_nodes],
            known_nodes=halo.known_nodes,
            is_marked=np.zeros(size, np.int64),
            next_word=np.zeros(len(peers), np.int64),
            next_received=np.zeros(len(peers), np.int64),
            mismatch=np.zeros(1),
            **arrays
            | self._room_for_rows()
            | self._room_to_send(_FIRST_WORDS)
            | self._room_to_receive(_FIRST_WORDS),
        )
        self._pack, self._merge, self._pack_impulses, self._take_impulses, self._solve_again = (
            bound(task, self._guests) for task in TASKS
        )

    def _room_for_rows(self) -> dict[str, Any]:
        count = len(self._pairs.contacts.rows)
        lists = {name: np.zeros(count, np.int64) for name in ("own_place", "row_vertex", "row_on_vertex")}
        return {"own": Contact.table(count), **lists}

    def _room_to_send(self, words: int) -> dict[str, Any]:
        rows = words // HEAD
        return {
            "outbox": np.zeros(words),
            "sent": np.zeros(rows, np.int64),
            "impulses_out": np.zeros((rows, 2)),
        }

    def _room_to_receive(self, words: int) -> dict[str, Any]:
        rows = words // HEAD
        return {
            "inbox": np.zeros(words),
            "received": np.zeros(rows, np.int64),
            "impulses_in": np.zeros((rows, 2)),
        }

    def _change(self, fields: dict[str, Any]) -> None:
        for name, value in fields.items():
            setattr(self._guests, name, value)

    def send_contacts(self) -> list[Any]:
        own = self._guests
        self._pack()
        while own.lacks_room:
            is_for_rows = len(own.own) < len(self._pairs.contacts.rows)
            self._change(self._room_for_rows() if is_for_rows else self._room_to_send(2 * len(own.outbox)))
            self._pack()
        first = own.first_word_out.tolist()
        return [
            self._communicator.Isend(own.outbox[start:stop], peer, CONTACTS)
            for peer, start, stop in zip(self._peers, first, first[1:], strict=False)
        ]

    def receive_contacts(self) -> None:
        own, start = self._guests, 0
        for index, peer in enumerate(self._peers):
            wait_until(lambda peer=peer: self._communicator.Iprobe(peer, CONTACTS, self._status))  # type: ignore[misc]
            stop = own.first_word_in[index + 1] = start + self._status.Get_count(MPI.DOUBLE)
            if stop > len(own.inbox):
                earlier = own.inbox[:start]
                self._change(self._room_to_receive(2 * stop))
                own.inbox[:start] = earlier
            wait([self._communicator.Irecv(own.inbox[start:stop], peer, CONTACTS)])
            start = stop
        self._merge()
        while own.lacks_room:
            hold_contacts(self._pairs, 2 * len(self._pairs.contacts.rows))
            self._change(self._room_for_rows())
            self._merge()

    def _take_the_owners(self) -> float:
        own, communicator, requests = self._guests, self._communicator, []
        self._pack_impulses()
        for post, box, firsts in (
            (communicator.Irecv, own.impulses_in, own.first_received),
            (communicator.Isend, own.impulses_out, own.first_sent),
        ):
            first = firsts.tolist()
            for peer, start, stop in zip(self._peers, first, first[1:], strict=False):
                if stop > start:
                    requests.append(post(box[start:stop], peer, IMPULSES))
        wait(requests)
        self._take_impulses()
        wait([communicator.Iallreduce(MPI.IN_PLACE, own.mismatch, MPI.MAX)])
        return float(own.mismatch[0])

    def agree(self) -> None:
        """Solve until no rank's impulses change another's."""
        earlier = [np.inf] * _PATIENCE
        while (mismatch := self._take_the_owners()) > EXACT:
            is_stalled = min(mismatch, *earlier[-_PATIENCE:]) > _STALLED * min(
                earlier[:-_PATIENCE], default=np.inf
            )
            if (
                is_stalled
                or len(earlier) == _PATIENCE + MOST_ROUNDS
                or _FAST * earlier[-1] < mismatch <= TOLERANCE
            ):
                break
            self._solve_again()
            earlier.append(mismatch)
        if mismatch > TOLERANCE and self._communicator.rank == 0:
            effort = self._pairs.efforts[0]
            effort.unconverged, effort.error = effort.unconverged + 1, max(effort.error, mismatch)
