import { spawnSync } from 'node:child_process';
import fs from 'node:fs';
import { afterEach, beforeEach, expect, test, vi } from 'vitest';
import { cachedCheck, checkOnce } from '../../src/host/engine/device-checks.js';
import { walkFiles } from '../../src/host/files.js';
import { tempFolder } from '../support/files.js';

vi.mock('node:child_process', () => ({ spawnSync: vi.fn() }));

let state;
beforeEach(() => {
  state = { checks: 0, driver: '580', ending: { stdout: 'noise\n{"differences":{"loss":0}}\n' } };
  spawnSync.mockImplementation((session) =>
    session === 'nvidia-smi' ? { stdout: state.driver } : ++state.checks && state.ending,
  );
  vi.stubEnv('VOXMETRIC_CACHE', tempFolder());
  vi.useFakeTimers({ toFake: ['Date'] });
});
afterEach(() => vi.useRealTimers().unstubAllEnvs());

const checksAfter = (change, device = 'cuda:0') => {
  change();
  checkOnce(device);
  return state.checks;
};
const wait = (hours) => () => vi.setSystemTime(Date.now() + hours * 3600e3);

test('an answer holds until the driver, the choice of GPU or the month changes', () => {
  expect(checkOnce('cuda:0')).toEqual({ size: 'short', differences: { loss: 0 } });
  expect(checksAfter(wait(24))).toBe(1);
  expect(checksAfter(wait(0), 'cuda:1')).toBe(2);
  expect(checksAfter(() => (state.driver = '590'))).toBe(3);
  expect(checksAfter(() => vi.stubEnv('CUDA_VISIBLE_DEVICES', '3'))).toBe(4);
  expect(checksAfter(wait(31 * 24))).toBe(5);
  for (const file of walkFiles(process.env.VOXMETRIC_CACHE)) fs.writeFileSync(file, '{');
  expect(cachedCheck('cuda:0')).toBeUndefined();
});

test('a crash is a failure, and is remembered for an hour only', () => {
  state.ending = { stdout: '', signal: 'SIGSEGV' };
  expect(checkOnce('cuda:0').fault).toBe('trying it ended with SIGSEGV');
  expect([checksAfter(wait(0.5)), checksAfter(wait(1))]).toEqual([1, 2]);
});
