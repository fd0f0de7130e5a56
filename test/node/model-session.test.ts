import fs from 'node:fs';
import { expect, test, vi } from 'vitest';
import { decodeOnnx, encodeOnnx } from '../../src/graph/onnx.js';
import { quantized } from '../../src/graph/quantize.js';
import { runtime } from '../../src/host/engine/runtime.js';
import { createModelSession } from '../../src/node/model-session.js';
import { untrainedModel } from '../support/models.js';

vi.mock('../../src/host/engine/devices.js', () => ({ chooseDevice: () => 'cuda:0' }));

const float = fs.readFileSync(await untrainedModel({ model: { channels: 128 } }));
const int8 = encodeOnnx(quantized(decodeOnnx(float)));

test.each([
  ['our model', 'auto', 'cannot be run on cuda:0', float, false],
  ['an int8 model', 'auto', 'is damaged, or the engine cannot run it', int8, false],
  ["another toolkit's model", 'auto', 'cannot be run', float, true],
  ["another toolkit's model", 'cuda', 'cannot be run on cuda:0', float, true],
])('a failure of %s on %s says that it %s', async (_, device, fault, bytes, foreign) => {
  const create = vi.spyOn(runtime, 'createSession').mockRejectedValue(new Error('no memory'));
  await expect(
    createModelSession({ location: 'm', bytes, card: { foreign } }, { device }),
  ).rejects.toThrow(`m: the model ${fault} (no memory)`);
  expect(create.mock.lastCall[1].device).toBe(fault.includes('cuda') ? 'cuda:0' : 'cpu');
});
