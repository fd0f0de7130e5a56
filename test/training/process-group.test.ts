import { expect, test } from 'vitest';
import { joinTeam } from '../../src/training/distributed/process-group.js';
import { range } from '../support/numbers.js';
import { expectSingleGradient, shareOf } from '../support/team.js';

/** Members in one process. A call ends when all have made it. */
function teamOf(size) {
  const given = [];
  let release, all;
  const exchange = (rank, value) => {
    if (given.length === 0) all = new Promise((resolve) => (release = resolve));
    const result = all;
    given.push([rank, value]);
    if (given.length === size)
      release(
        given
          .splice(0)
          .sort(([a], [b]) => a - b)
          .map(([, own]) => own),
      );
    return result;
  };
  return range(size).map((rank) => ({
    rank,
    size,
    gather: (own) => exchange(rank, own),
    adopt: async (own) => (await exchange(rank, own))[0],
    sum: async (own) => (await exchange(rank, own)).reduce((a, b) => a.map((x, i) => x + b[i])),
  }));
}

test("three processes with uneven shares get the single batch's gradient", async () => {
  for (const state of await Promise.all(teamOf(3).map(shareOf))) await expectSingleGradient(state);
});

test('a launcher without MPI is an error that says what to do, unless MPI is switched off', () => {
  const env = { OMPI_COMM_WORLD_SIZE: '2', VOXMETRIC_MPI: '/no/libmpi.so' };
  expect(() => joinTeam('task', env)).toThrow(/needs MPI.*install Open MPI.*VOXMETRIC_MPI=off/);
  expect(joinTeam('task', { ...env, VOXMETRIC_MPI: 'off' })).toBeUndefined();
  expect(joinTeam('task', { SLURM_NTASKS: '4' })).toBeUndefined();
});
