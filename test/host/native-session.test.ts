import { expect, test } from 'vitest';
import { withoutDenormals } from '../../src/host/engine/engine.js';
import { runtime } from '../../src/host/engine/runtime.js';
import { vector } from '../../src/runtime/session.js';
import { modelOf, slowModel } from '../support/graphs.js';

const sum = (shape, type) => modelOf((graph) => graph.node('Add', ['x', 'x']), shape, type);

test.each([[3], ['length']])(
  'an axis of %s gives an array of its own in each run',
  async (size) => {
    const session = await runtime.createSession(sum([size]));
    const shared = new Float32Array(new SharedArrayBuffer(20));
    shared.set([9, 1, 2, 3, 9]);
    const results = await Promise.all([
      session.run({ x: vector(shared.subarray(1, 4)), unused: vector(shared) }),
      session.run({ x: vector(Float32Array.of(4, 5, 6)) }),
    ]);
    await session.release();
    expect(results).toEqual([
      { y: vector(Float32Array.of(2, 4, 6)) },
      { y: vector(Float32Array.of(8, 10, 12)) },
    ]);
  },
);

test('scalars, empty arrays and integers go in and out', async () => {
  for (const [declared, type, x] of [
    [[], 'float32', { shape: [], data: Float32Array.of(3) }],
    [['length'], 'float32', { shape: [0], data: new Float32Array() }],
    [[2], 'int32', { shape: [2], data: Int32Array.of(-1, 2 ** 29 + 1) }],
    [['length'], 'int64', { shape: [1], data: BigInt64Array.of(2n ** 60n + 1n) }],
  ]) {
    const session = await runtime.createSession(sum(declared, type));
    expect(await session.run({ x })).toEqual({ y: { ...x, data: x.data.map((v) => v + v) } });
    await session.release();
  }
});

test('a bad graph or input is an error that says why, and the session goes on', async () => {
  await expect(runtime.createSession(Uint8Array.of(1, 2, 3))).rejects.toThrow(/protobuf/i);
  const session = await runtime.createSession(sum([2]));
  for (const [inputs, message] of [
    [{}, /"x" was not given/],
    [{ x: vector(new Float32Array(3)) }, /invalid dimensions/],
    [{ x: vector(new Int32Array(2)) }, /data type/],
    [{ x: { shape: [2], data: new Float32Array(1) } }, /has 1 elements/],
  ])
    await expect(session.run(inputs)).rejects.toThrow(message);
  expect((await session.run({ x: vector(Float32Array.of(1, 2)) })).y.data[1]).toBe(4);
  await session.release();
});

test.each([false, true])(
  'the event loop turns during a run, and release waits for it (own thread: %s)',
  async (hasOwnThread) => {
    const { model, x } = slowModel(20);
    const session = await runtime.createSession(model, { threads: 1, hasOwnThread });
    let turns = 0;
    const timer = setInterval(() => turns++, 1);
    const runs = [session.run({ x }), session.run({ x })];
    await Promise.all([session.release(), session.release()]);
    clearInterval(timer);
    expect(turns).toBeGreaterThan(2);
    for (const { y } of await Promise.all(runs)) expect(y.data[0]).toBeCloseTo(x.data[0], 6);
    await expect(session.run({ x })).rejects.toThrow(/released/);
    await session.release();
  },
);

test.runIf(process.arch === 'x64')(
  "denormal numbers are zero in a graph on any thread, but not in the caller's program",
  async () => {
    const x = vector(Float32Array.of(1e-40));
    for (const hasOwnThread of [false, true]) {
      const session = await runtime.createSession(sum([1]), { threads: 1, hasOwnThread });
      expect((await session.run({ x })).y.data[0]).toBe(0);
      await session.release();
    }
    withoutDenormals(() => expect(x.data[0] + x.data[0]).toBe(0));
    expect(x.data[0] + x.data[0]).toBeGreaterThan(0);
  },
);
