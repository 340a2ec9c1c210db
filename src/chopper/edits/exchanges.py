"""List the ways in which some seeds get a wanted formula by exchanging their parts.

swap     a substituent, or a hydrogen, for a known group or for a part of any seed
linker   what lies between two bonds, such as a chain, an ester or a ring, for another or for nothing
double   two small groups at once; this also moves a substituent, and lets two change places
"""

from functools import cache
from typing import NamedTuple

import numpy as np

from chopper.edits.groups import GroupPriors, matching, opposite_sites, site_pairs
from chopper.edits.molecules import HYDROGEN, Molecules, Sites, find_sites

# These log priors only choose what is looked at. The ranking's weights are fitted.
_FOR_EACH_ATOM_LOST = -0.25
_OF_A_HYDROGEN = -2.0  # as an end
_OF_A_SEEDS_PART = 4.0  # over a group that one compound has
_OF_ITS_OWN_GROUP = -1.5  # that is moved
_OF_A_LINKER = -1.5
_OF_NO_LINKER = -4.0
_OF_A_SECOND_CHANGE = -1.0
# Limits of work.
_LARGEST_MIDDLE = 12  # heavy atoms that are exchanged for a linker
_LARGEST_SMALL = 6  # heavy atoms of a group that is lost in a double exchange
_SMALL_GROUPS = 30  # the commonest, which a double exchange brings in


class Exchanges(NamedTuple):
    """Arrays are (n, ...)."""

    recipe: np.ndarray
    seed: np.ndarray  # that most of it is from
    lost: np.ndarray  # (n, 2): the seed's sites at which it was cut; the second may be HYDROGEN
    log_prior: np.ndarray  # of the change, without its seed's


class _Ends(NamedTuple):
    """Groups that can hang on a site, by formula. Arrays are (n, ...)."""

    place: np.ndarray  # as a row of a recipe
    key: np.ndarray
    on_kind: np.ndarray  # as in `GroupPriors`


class Exchanger:
    """The exchanges of some seeds. `seed_priors` (seeds,) are log priors, of which the best is about 0.

    Of each kind of exchange, the `most` likeliest are kept.
    """

    def __init__(self, priors: GroupPriors, seeds: Molecules, seed_priors: np.ndarray, most: int) -> None:
        self.sites: Sites = find_sites(seeds)
        self._priors = priors
        self._most = most
        self._seed_priors = seed_priors
        self._seed_keys = seeds.keys[self.sites.molecule]
        self._places = self.sites.places + np.array([len(priors.keys), 0, 0])
        self._opposite = opposite_sites(self.sites)
        self._atoms_lost = seeds.sizes[self.sites.molecule] - self.sites.size

    def all_of(self, wanted: int, doubles_of: np.ndarray) -> Exchanges:
        """List those that give the formula `wanted`. Only the seeds `doubles_of` (n,) get two exchanges at once."""
        found = [*self._swaps(wanted), *self._linkers(wanted), *self._doubles(wanted, doubles_of)]
        return Exchanges(*map(np.concatenate, zip(*found)))

    def _swaps(self, wanted: int) -> list[Exchanges]:
        """Replace one substituent or hydrogen, and keep at least a third of the seed."""
        sites = self.sites
        cores = np.flatnonzero(sites.is_first & (2 * sites.size >= self._atoms_lost))
        found = []
        for ends in (_known_ends(self._priors), self._seeds_parts(), _hydrogen(self._priors)):
            core, end = matching(wanted - sites.key[cores], ends.key)
            core = cores[core]
            log_prior = ends.on_kind[end, sites.kind[core]] + _FOR_EACH_ATOM_LOST * self._atoms_lost[core]
            found.append(self._exchanges(core, None, self._places[core], None, ends.place[end], None, log_prior))
        return found

    def _linkers(self, wanted: int) -> list[Exchanges]:
        """Replace what lies between two cuts by a plain bond, or by a known linker in either direction."""
        sites = self.sites
        priors = self._priors
        cuts = np.flatnonzero(sites.other != HYDROGEN)
        one, other = site_pairs(sites, cuts, cuts)
        # A linker may also go into a bond, where there was none.
        one = np.concatenate([one, cuts])
        other = np.concatenate([other, self._opposite[cuts]])
        left, right = self._opposite[one], self._opposite[other]
        middle = self._atoms_lost[left] - sites.size[right]
        is_tried = (middle <= _LARGEST_MIDDLE) & (middle <= sites.size[left] + sites.size[right] + 2) & (one < other)
        one, other, left, right, middle = (each[is_tried] for each in (one, other, left, right, middle))
        lacking = wanted - sites.key[left] - sites.key[right]
        of_loss = _FOR_EACH_ATOM_LOST * middle
        bare = np.flatnonzero(lacking == 0)
        of_bond = priors.of_bond[sites.kind[left[bare]], sites.kind[right[bare]]] + _OF_NO_LINKER + of_loss[bare]
        ends = self._places[left[bare]], None, self._places[right[bare]], None
        found = [self._exchanges(left[bare], right[bare], *ends, of_bond)]
        pair, linker = matching(lacking, priors.keys[priors.substituents :])
        linker += priors.substituents
        for first, second in ((left[pair], right[pair]), (right[pair], left[pair])):
            log_prior = priors.on_kind[linker, sites.kind[first]] + of_loss[pair] + _OF_A_LINKER
            log_prior += priors.of_bond[priors.groups.kinds[linker, 1], sites.kind[second]]
            kept = self._likeliest(first, log_prior)
            hangs_by = np.column_stack([linker[kept], np.zeros_like(kept), np.full(len(kept), HYDROGEN)])
            also_by = np.column_stack([linker[kept], priors.groups.second[linker[kept]], hangs_by[:, 2]])
            parts = hangs_by, also_by, self._places[first[kept]], self._places[second[kept]]
            found.append(self._exchanges(first[kept], second[kept], *parts, log_prior[kept]))
        return found

    def _doubles(self, wanted: int, seeds: np.ndarray) -> list[Exchanges]:
        """Replace two small substituents of the `seeds` (n,) at once, or let two of an isomer's change places."""
        sites = self.sites
        own = np.flatnonzero(np.isin(sites.molecule, seeds) & (sites.size >= self._atoms_lost / 2))
        one, other = site_pairs(sites, own[sites.is_first[own]], own)
        lacking = wanted - (sites.key[one] + sites.key[other] - self._seed_keys[one])
        is_isomer = self._seed_keys[one] == wanted
        moves = self._moves(one[is_isomer], other[is_isomer])
        is_small = np.maximum(self._atoms_lost[one], self._atoms_lost[other]) <= _LARGEST_SMALL
        one, other, lacking = one[is_small], other[is_small], lacking[is_small]
        ends = _small_ends(self._priors)
        # Every ordered pair of small groups, by their summed formula.
        first, second = (each.ravel() for each in np.indices((len(ends.key), len(ends.key))))
        order = np.argsort(ends.key[first] + ends.key[second])
        first, second = first[order], second[order]
        pair, both = matching(lacking, ends.key[first] + ends.key[second])
        one, other, first, second = one[pair], other[pair], first[both], second[both]
        log_prior = ends.on_kind[first, sites.kind[one]] + ends.on_kind[second, sites.kind[other]] + _OF_A_SECOND_CHANGE
        log_prior += _FOR_EACH_ATOM_LOST * (self._atoms_lost[one] + self._atoms_lost[other])
        # To put back what was there is no second change.
        for site, end in ((one, first), (other, second)):
            log_prior[sites.key[site] + ends.key[end] == self._seed_keys[site]] = -np.inf
        parts = self._places[one], self._places[other], ends.place[first], ends.place[second]
        return [moves, self._exchanges(one, other, *parts, log_prior)]

    def _moves(self, one: np.ndarray, other: np.ndarray) -> Exchanges:
        """Let what hangs on each pair of sites (n,) change places. One of the two may be a hydrogen."""
        sites = self.sites
        is_tried = sites.other[one] != HYDROGEN
        one, other = one[is_tried], other[is_tried]
        moved, back = self._opposite[one], self._opposite[other]
        of_bond = self._priors.of_bond
        log_prior = _OF_ITS_OWN_GROUP + of_bond[sites.kind[moved], sites.kind[other]]
        log_prior += np.where(back == HYDROGEN, 0, _OF_ITS_OWN_GROUP + of_bond[sites.kind[back], sites.kind[one]])
        first = np.where(back[:, None] == HYDROGEN, HYDROGEN, self._places[back])
        return self._exchanges(
            one, other, self._places[one], self._places[other], first, self._places[moved], log_prior
        )

    def _exchanges(
        self,
        cut: np.ndarray,
        also_cut: np.ndarray | None,
        site: np.ndarray,
        second_site: np.ndarray | None,
        end: np.ndarray,
        second_end: np.ndarray | None,
        log_prior: np.ndarray,
    ) -> Exchanges:
        """Make `Exchanges` of the likeliest of n changes. None stands for HYDROGEN throughout.

        `cut` and `also_cut` (n,) are the seed's sites. The next four (n, 3) are the recipes' rows, in their order.
        """
        kept = self._likeliest(cut, log_prior)
        blank = np.full((len(kept), 3), HYDROGEN)
        rows = [blank if each is None else each[kept] for each in (site, second_site, end, second_end)]
        lost = np.column_stack([cut[kept], blank[:, 0] if also_cut is None else also_cut[kept]])
        return Exchanges(np.stack(rows, axis=1), self.sites.molecule[cut[kept]], lost, log_prior[kept].astype(float))

    def _likeliest(self, cut: np.ndarray, log_prior: np.ndarray) -> np.ndarray:
        """Return the rising places of the likeliest exchanges, from the sites (n,) they cut and their priors (n,)."""
        whole = log_prior + self._seed_priors[self.sites.molecule[cut]]
        least = np.partition(whole, -self._most)[-self._most] if len(whole) > self._most else -np.inf
        return np.flatnonzero(np.isfinite(whole) & (whole >= least))

    def _seeds_parts(self) -> _Ends:
        """List the seeds' own parts of more than three heavy atoms, as groups to hang on a site."""
        sites = self.sites
        parts = np.flatnonzero(sites.is_first & (sites.size > 3))
        parts = parts[np.argsort(sites.key[parts])]
        of_seed = self._seed_priors[sites.molecule[parts]] + _OF_A_SEEDS_PART - 2 * (sites.other[parts] == HYDROGEN)
        on_kind = self._priors.of_unknown[sites.kind[parts]] + of_seed[:, None]
        return _Ends(self._places[parts], sites.key[parts], on_kind)


def _hydrogen(priors: GroupPriors) -> _Ends:
    return _Ends(np.full((1, 3), HYDROGEN), np.ones(1, np.int64), np.full((1, len(priors.of_bond)), _OF_A_HYDROGEN))


@cache
def _known_ends(priors: GroupPriors) -> _Ends:
    count = priors.substituents
    place = np.column_stack([np.arange(count), np.zeros(count, np.int64), np.full(count, HYDROGEN)])
    return _Ends(place, priors.keys[:count], priors.on_kind[:count])


@cache
def _small_ends(priors: GroupPriors) -> _Ends:
    count = priors.substituents
    is_small = priors.groups.molecules.sizes[:count] <= _LARGEST_SMALL - 2
    commonest = np.argsort(-priors.groups.compounds[:count].sum(axis=1) * is_small)[:_SMALL_GROUPS]
    chosen = (column[commonest] for column in _known_ends(priors))
    return _Ends(*map(np.concatenate, zip(chosen, _hydrogen(priors))))
