import { expect, test } from 'vitest';
import { trace, tracedBlock, tracedPrecision } from '../../src/tracer/tracer.js';

function settingsIn(options, fails = false) {
  let seen;
  trace(
    { x: { shape: [1] } },
    ({ x }) => {
      seen = [tracedBlock(), tracedPrecision()];
      if (fails) throw new Error('failed');
      return { y: x };
    },
    options,
  );
  return seen;
}

test("one trace's tuning reaches neither the next trace nor eager code, also after a failure", () => {
  const tuned = { channelBlock: 8, precision: 'int8' };
  expect(settingsIn(tuned)).toEqual([8, 'int8']);
  expect(() => settingsIn(tuned, true)).toThrow('failed');
  expect([tracedBlock(), tracedPrecision()]).toEqual([undefined, 'fp32']);
  expect(settingsIn({})).toEqual([undefined, 'fp32']);
});
