/* See molecule.h. A strip goes panel by panel, each of which holds its pairs with the atoms of a few earlier groups.
 *
 * An interaction that reaches everywhere pairs each later atom with whole shelves of earlier ones, where they lie. The
 * pairs that are left over, and those of the other interactions, wait until they fill a shelf of copies. */
#include <stdlib.h>

#include "internal.h"
#include "molecule_run.h"
#include "molecule_matrix.h"
#include "molecule_packing.h"

#define PANEL_GROUPS 4 /* so that their own blocks, and the blocks back, stay in the cache */

typedef struct {
    twoc_pair_run run;
    size_t room; /* of the run's workspace */
    copies later, earlier;
    double *sums;
    int64_t *bad;
} strip;

/* The later atoms from `first` to `end`, with the earlier ones from `from` to `to`. The last panel holds them all. */
typedef struct {
    int64_t first, end, from, to;
} panel;

/* Of like atoms. */
typedef struct {
    int64_t first, end;
} places;

/* The places of some pairs of one interaction. */
typedef struct {
    size_t count;
    int64_t later[TWOC_SHELF], earlier[TWOC_SHELF];
} queue;

static int64_t next_place(const twoc_molecule *m, int64_t atom, int species)
{
    return m->next_places[atom * m->species_count + species];
}

static int64_t shelf_start(int64_t place) { return place - place % TWOC_SHELF; }

/* The partners of one species that a later atom has in a panel. A shelf that two panels share goes to the second. */
static places partners_of(const twoc_molecule *m, panel p, int64_t atom, int species)
{
    const int64_t end = p.to == p.end ? next_place(m, atom, species) : shelf_start(next_place(m, p.to, species));
    return (places){shelf_start(next_place(m, p.from, species)), end};
}

static int reaches_everywhere(const twoc_interaction *interaction) { return interaction->reach == INFINITY; }

static int run_pairs(strip *s, const twoc_interaction *interaction, size_t count)
{
    twoc_pair_run *const run = &s->run;
    const twoc_molecule *m = run->molecule;
    run->interaction = interaction, run->job.n = count, run->job.curves = interaction->curves;
    for (size_t k = 0; k < TWOC_SHELF; k++)
        for (int which = 0; which < 2; which++) run->factors[which][k] = k < count ? m->factors[which] : 0;
    const twoc_operation operation = m->matrix ? TWOC_MOLECULE_FOCK : TWOC_MOLECULE_GRADIENT;
    return twoc_run_job(m->path, operation, interaction->plan, &run->job, &s->room);
}

static int fail(strip *s, int64_t earlier, int64_t later, int status)
{
    s->bad[0] = s->run.molecule->atom_at[earlier], s->bad[1] = s->run.molecule->atom_at[later];
    return status;
}

static int add_whole_shelves(strip *s, panel p, int64_t atom)
{
    const twoc_molecule *m = s->run.molecule;
    const int64_t place = next_place(m, atom, (int)m->species[atom]);
    int64_t later[TWOC_SHELF];
    for (size_t k = 0; k < TWOC_SHELF; k++) later[k] = place;
    int is_packed = 0;
    for (int species = 0; species < m->species_count; species++) {
        const places partners = partners_of(m, p, atom, species);
        const size_t count = (size_t)(shelf_start(partners.end) - partners.first);
        const twoc_pairing *pairing = m->pairings + m->species[atom] * m->species_count + species;
        for (int kind = 0; count && kind < pairing->count; kind++) {
            if (!reaches_everywhere(pairing->interactions + kind)) continue;
            if (!is_packed) s->run.later = pack(&s->later, m, s->sums, later), is_packed = 1;
            s->run.earlier = atoms_from(m, s->sums, partners.first);
            const int status = run_pairs(s, pairing->interactions + kind, count);
            if (status != TWOC_OK) return fail(s, partners.first + (int64_t)s->run.job.bad, place, status);
        }
    }
    if (is_packed) unpack(&s->later, m, s->sums, later, TWOC_SHELF);
    return TWOC_OK;
}

static int flush(strip *s, const twoc_interaction *interaction, queue *pairs)
{
    const twoc_molecule *m = s->run.molecule;
    const size_t count = pairs->count;
    if (!count) return TWOC_OK;
    for (size_t k = count; k < TWOC_SHELF; k++)
        pairs->later[k] = pairs->later[0], pairs->earlier[k] = pairs->earlier[0];
    s->run.later = pack(&s->later, m, s->sums, pairs->later);
    s->run.earlier = pack(&s->earlier, m, s->sums, pairs->earlier);
    const int status = run_pairs(s, interaction, count);
    if (status != TWOC_OK) return fail(s, pairs->earlier[s->run.job.bad], pairs->later[s->run.job.bad], status);
    unpack(&s->later, m, s->sums, pairs->later, count);
    unpack(&s->earlier, m, s->sums, pairs->earlier, count);
    pairs->count = 0;
    return TWOC_OK;
}

static int enqueue(strip *s, const twoc_interaction *interaction, queue *pairs, int64_t later, int64_t earlier)
{
    pairs->later[pairs->count] = later, pairs->earlier[pairs->count] = earlier;
    return ++pairs->count == TWOC_SHELF ? flush(s, interaction, pairs) : TWOC_OK;
}

TWOC_INLINED double square_distance(const twoc_molecule *m, int64_t later, int64_t earlier)
{
    const double *const to = m->positions + twoc_shelved((size_t)later, 3);
    const double *const from = m->positions + twoc_shelved((size_t)earlier, 3);
    const double x = to[0] - from[0], y = to[TWOC_SHELF] - from[TWOC_SHELF];
    const double z = to[2 * TWOC_SHELF] - from[2 * TWOC_SHELF];
    return x * x + y * y + z * z;
}

/* Queues the pairs of a later atom that `add_whole_shelves` leaves out. Each interaction has its own queue. */
static int enqueue_the_rest(strip *s, const twoc_pairing *pairing, queue *queues, int64_t later, places partners)
{
    const twoc_interaction *const each = pairing->interactions;
    double furthest = 0; /* of the reaches that end */
    for (int kind = 0; kind < pairing->count; kind++) {
        if (!reaches_everywhere(each + kind)) {
            furthest = each[kind].reach > furthest ? each[kind].reach : furthest;
            continue;
        }
        for (int64_t earlier = shelf_start(partners.end); earlier < partners.end; earlier++)
            TWOC_TRY(enqueue(s, each + kind, queues + kind, later, earlier));
    }
    for (int64_t earlier = partners.first; furthest && earlier < partners.end; earlier++) {
        const double square = square_distance(s->run.molecule, later, earlier);
        if (square > furthest * furthest) continue;
        for (int kind = 0; kind < pairing->count; kind++)
            if (!reaches_everywhere(each + kind) && square <= each[kind].reach * each[kind].reach)
                TWOC_TRY(enqueue(s, each + kind, queues + kind, later, earlier));
    }
    return TWOC_OK;
}

static int add_the_rest(strip *s, panel p, int later_species)
{
    const twoc_molecule *m = s->run.molecule;
    const places own = {next_place(m, p.first, later_species), next_place(m, p.end, later_species)};
    for (int species = 0; own.first < own.end && species < m->species_count; species++) {
        const twoc_pairing *pairing = m->pairings + (size_t)later_species * m->species_count + species;
        queue queues[TWOC_MOST_KINDS];
        for (int kind = 0; kind < pairing->count; kind++) queues[kind].count = 0;
        for (int64_t later = own.first; later < own.end; later++) {
            const int64_t atom = m->atom_at[later];
            if (m->is_wanted[atom])
                TWOC_TRY(enqueue_the_rest(s, pairing, queues, later, partners_of(m, p, atom, species)));
        }
        for (int kind = 0; kind < pairing->count; kind++)
            TWOC_TRY(flush(s, pairing->interactions + kind, queues + kind));
    }
    return TWOC_OK;
}

static span span_of(const twoc_molecule *m, int64_t first_atom, int64_t end_atom)
{
    return (span){(size_t)m->orbitals[first_atom], (size_t)m->orbitals[end_atom]};
}

static int add_panel(strip *s, panel p)
{
    const twoc_molecule *m = s->run.molecule;
    const span columns = span_of(m, p.from, p.to);
    if (m->matrix && !m->symmetric) clear(m->matrix, m->size, columns, span_of(m, p.first, p.end));
    for (int64_t atom = p.first; atom < p.end; atom++) {
        if (m->matrix) clear(m->matrix, m->size, span_of(m, atom, atom + 1), columns);
        if (m->is_wanted[atom]) TWOC_TRY(add_whole_shelves(s, p, atom));
    }
    for (int species = 0; species < m->species_count; species++) TWOC_TRY(add_the_rest(s, p, species));
    return TWOC_OK;
}

static int add_panels(strip *s, int64_t group)
{
    const twoc_molecule *m = s->run.molecule;
    const int64_t first = m->groups[group], end = m->groups[group + 1];
    for (int64_t earlier = 0; earlier <= group; earlier += PANEL_GROUPS) {
        const int64_t to = earlier + PANEL_GROUPS > group ? end : m->groups[earlier + PANEL_GROUPS];
        TWOC_TRY(add_panel(s, (panel){first, end, m->groups[earlier], to}));
    }
    if (m->matrix && m->symmetric) {
        const span rows = span_of(m, first, end);
        mirror(m->matrix, m->size, rows, span_of(m, 0, first));
        mirror(m->matrix, m->size, rows, rows);
    }
    return TWOC_OK;
}

int twoc_molecule_strip(const twoc_molecule *m, int64_t group, double *sums, int64_t *bad)
{
    const size_t length = TWOC_SHELF * (m->largest_side * m->largest_side + 3); /* of own blocks, or of forces */
    double *const memory = malloc((6 * length + LINE) * sizeof(double));
    if (!memory) return TWOC_NO_MEMORY;
    double *const start = memory + -(uintptr_t)memory / sizeof(double) % LINE;
    strip s = {
        .run = {.molecule = m},
        .later = {.own_blocks = {start, start + length}, .sums = start + 2 * length},
        .earlier = {.own_blocks = {start + 3 * length, start + 4 * length}, .sums = start + 5 * length},
        .sums = sums,
        .bad = bad,
    };
    const int status = add_panels(&s, group);
    free(s.run.job.work);
    free(memory);
    return status;
}
