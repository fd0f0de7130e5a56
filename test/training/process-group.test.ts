import { expect, test } from 'vitest';
import { initProcessGroup } from '../../src/training/distributed/process-group.js';
import { range } from '../support/numbers.js';
import { expectSingleGradient, stepOnShard } from '../support/process-group.js';

/** The ranks of a group, all in this process. A call ends when all have made it. */
function groupOf(size) {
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
    worldSize: size,
    allGather: (own) => exchange(rank, own),
    broadcast: async (own) => (await exchange(rank, own))[0],
    allReduce: async (own) =>
      (await exchange(rank, own)).reduce((a, b) => a.map((x, i) => x + b[i])),
  }));
}

test("three processes with uneven shares get the single batch's gradient", async () => {
  for (const state of await Promise.all(groupOf(3).map(stepOnShard)))
    await expectSingleGradient(state);
});

test('a launcher without MPI is an error that says what to do, unless MPI is switched off', () => {
  const env = { OMPI_COMM_WORLD_SIZE: '2', VOXMETRIC_MPI: '/no/libmpi.so' };
  expect(() => initProcessGroup('task', env)).toThrow(
    /needs MPI.*install Open MPI.*VOXMETRIC_MPI=off/,
  );
  expect(() => initProcessGroup('task', { ...env, VOXMETRIC_MPI: '/no/libmpi_abi.so.0' })).toThrow(
    /standard ABI of MPI 5/,
  );
  expect(initProcessGroup('task', { ...env, VOXMETRIC_MPI: 'off' })).toBeUndefined();
  expect(initProcessGroup('task', { SLURM_NTASKS: '4' })).toBeUndefined();
});
