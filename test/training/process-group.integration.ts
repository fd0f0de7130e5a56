import { describe, expect, test, vi } from 'vitest';
import { loadEngine } from '../../src/host/engine/engine.js';
import { runtime } from '../../src/host/engine/runtime.js';
import { dispose, download, vector } from '../../src/runtime/session.js';
import { loadCuda } from '../../src/training/distributed/cuda.js';
import { createGradientSum } from '../../src/training/distributed/gradient-sum.js';
import { fakeCuda } from '../support/cuda.js';
import { initProcessGroup } from '../../src/training/distributed/process-group.js';
import { range } from '../support/numbers.js';
import { expectSingleGradient, stepOnShard } from '../support/process-group.js';

vi.mock('../../src/training/distributed/cuda.js');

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
    broadcastObject: async (own) => (await exchange(rank, own))[0],
    allReduce: async (own) =>
      (await exchange(rank, own)).reduce((a, b) => a.map((x, i) => x + b[i])),
  }));
}

test("three processes with uneven shares get the single batch's gradient", async () => {
  for (const state of await Promise.all(groupOf(3).map((group) => stepOnShard(group))))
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

describe('on GPUs', () => {
  fakeCuda();

  /** Sums in place once both ranks have called it. */
  function sumOfTwo(factor = 1) {
    const arrays = [];
    return vi.fn((address, length) => {
      arrays.push(new Float32Array(loadEngine().native.api.koffi.view(address, 4 * length)));
      if (arrays.length < 2) return;
      const total = arrays[0].map((value, i) => factor * (value + arrays[1][i]));
      for (const array of arrays.splice(0)) array.set(total);
    });
  }

  const withNccl = (join) =>
    loadCuda.mockImplementation((index) => ({
      synchronize() {},
      nccl: join(index) && { createId: () => [7], join: () => ({ allReduce: join(index)() }) },
    }));

  const refuse = () => {
    throw new Error('duplicate GPU');
  };

  test("with NCCL, ranks get the single batch's gradient", async () => {
    const sum = sumOfTwo();
    withNccl(() => () => sum);
    const ranks = groupOf(2).map((group) => stepOnShard(group, { device: 'cuda:0' }));
    for (const state of await Promise.all(ranks)) await expectSingleGradient(state);
    expect(sum).toHaveBeenCalledTimes(4);
  });

  test.each([
    ['one rank lacks NCCL', ['cuda:0', 'cuda:1'], (index) => index === 0 && refuse, true, 4],
    ['NCCL refuses', ['cuda:0', 'cuda:0'], () => refuse, true, 4],
    ['MPI is not CUDA-aware', ['cuda:0', 'cuda:1'], () => undefined, false, 0],
    ['one rank has no GPU', ['cuda:0', 'cpu'], () => refuse, true, 0],
  ])('all take the same way if %s', async (_, devices, join, isCudaAware, calls) => {
    withNccl(join);
    const byMpi = sumOfTwo();
    const ranks = groupOf(2).map(async (group, rank) => {
      const allReduceOnGpu = isCudaAware ? byMpi : undefined;
      const own = await runtime.upload(vector(Float32Array.of(rank, 5)), devices[rank]);
      const total = await (
        await createGradientSum({ ...group, allReduceOnGpu }, devices[rank])
      )(own);
      expect([...(await download(total)).data]).toEqual([1, 10]);
      dispose([total]);
    });
    await Promise.all(ranks);
    expect(byMpi).toHaveBeenCalledTimes(calls);
  });

  test('a library that sums wrongly is an error', async () => {
    const sum = sumOfTwo(0.5);
    withNccl(() => () => sum);
    for (const made of groupOf(2).map((group) => createGradientSum(group, 'cuda:0').catch(String)))
      expect(await made).toMatch(/trial sum.*wrong/);
  });
});
