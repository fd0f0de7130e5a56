import fs from 'node:fs';
import path from 'node:path';
import { afterEach, expect, test, vi } from 'vitest';
import { gpuOf, monitored } from '../../bench/gpu-monitor.js';
import { gpuMarkdown } from '../../bench/gpu-report.js';
import { tempFolder } from '../support/files.js';

afterEach(() => vi.unstubAllEnvs());

/** Puts an nvidia-smi for GPU 3 on the path. It answers with the file `state`, and counts in `calls`. */
function fakeGpu(initial) {
  const folder = tempFolder();
  fs.writeFileSync(path.join(folder, 'state'), initial);
  const script = `#!/bin/sh
[ "$1 $2" = "--id=3 --query-gpu=memory.used,utilization.gpu" ] || exit 6
cat "$FAKE_GPU/state"
echo >>"$FAKE_GPU/calls"
`;
  fs.writeFileSync(path.join(folder, 'nvidia-smi'), script, { mode: 0o755 });
  vi.stubEnv('FAKE_GPU', folder);
  vi.stubEnv('PATH', `${folder}${path.delimiter}${process.env.PATH}`);
}

/** A side that stays in its warm-up, and then in its timed part, until each has been sampled. */
const SIDE = `cd "$FAKE_GPU"
become() { echo "$1" >next; mv next state; }
sampled() { : >calls; until [ "$(wc -l <calls)" -ge 3 ]; do sleep 0.05; done; }
become "$1"; sampled
become "$2"; echo 'a library says hello'; echo '{}'; sampled
echo '{"clipsPerSecond": 5}'`;

const runSide = (...states) => monitored(['sh', '-c', SIDE, 'side', ...states], process.env, '3');

test('the peak counts the warm-up but not what was in use before, and the busy share only the timed part', async () => {
  fakeGpu('500, 0');
  expect(await runSide('3500, 10', '2500, 90')).toEqual({
    clipsPerSecond: 5,
    peakGpuBytes: 3000 * 2 ** 20,
    busyShare: expect.closeTo(0.9),
  });
});

test('figures that the driver lacks are left out', async () => {
  fakeGpu('[N/A], [N/A]');
  expect(await runSide('[N/A], [N/A]', '[N/A], [N/A]')).toEqual({ clipsPerSecond: 5 });
});

test('a side that fails or cannot start is an error', async () => {
  await expect(monitored(['sh', '-c', 'echo {}; exit 3'], process.env)).rejects.toThrow('status 3');
  await expect(monitored([path.join(tempFolder(), 'none')], process.env)).rejects.toThrow('ENOENT');
});

test('a device is the GPU that CUDA_VISIBLE_DEVICES puts in its place', () => {
  const visible = { CUDA_VISIBLE_DEVICES: '3, GPU-ab' };
  expect([
    gpuOf('cuda:1', {}),
    gpuOf('cuda:0', visible),
    gpuOf('cuda:1', visible),
    gpuOf('cpu', visible),
  ]).toEqual(['1', '3', 'GPU-ab', undefined]);
});

test('the table shows both sides, ours alone, or that ours failed', () => {
  const ours = { precision: 'bf16', clipsPerSecond: 3000, peakGpuBytes: 12.34e9, busyShare: 0.876 };
  const peer = { precision: 'bf16 autocast', clipsPerSecond: 2400 };
  const results = [
    { name: 'a', work: 'steps', speedup: 1.25, ours, peer, faults: [] },
    { name: 'b', work: 'steps', ours, faults: [] },
    { name: 'c', work: 'files', faults: ['voxmetric ended with SIGKILL'] },
  ];
  expect(
    gpuMarkdown({ setup: { GPU: 'Test' }, results })
      .split('\n')
      .slice(2),
  ).toEqual([
    '| `a` | 1.25× | voxmetric | bf16 | 3000.0 | 12.3 GB | 88% |',
    '|  |  | PyTorch | bf16 autocast | 2400.0 | n/a | n/a |',
    '| `b` | n/a | voxmetric | bf16 | 3000.0 | 12.3 GB | 88% |',
    '| `c` | n/a | voxmetric | failed |  |  |  |',
    '',
    '- GPU: Test',
    '- `a`: steps',
    '- `b`: steps',
    '- `c`: files; voxmetric ended with SIGKILL',
  ]);
});
