import { spawnSync } from 'node:child_process';
import fs from 'node:fs';
import path from 'node:path';
import v8 from 'node:v8';
import { beforeEach, expect, test } from 'vitest';
import { decodeAudio } from '../../src/host/audio/audio-file.js';
import { writeWav } from '../../src/host/audio/wav.js';
import { walkFiles } from '../../src/host/files.js';
import { expectSameArrays } from '../support/engine.js';
import {
  fileWith,
  json,
  recipeFile,
  smallCorpus,
  tempFolder,
  voxmetric,
} from '../support/files.js';
import { untrainedModel } from '../support/models.js';
import { expectClose } from '../support/numbers.js';
import { arraysOf, stateAfter, tinyStep } from '../support/step.js';

// A GPU in software, from Debian's chromium-common.
const SWIFTSHADER = '/usr/lib/chromium/vk_swiftshader_icd.json';

beforeEach(({ skip }) => {
  if (!process.env.CI && !fs.existsSync(SWIFTSHADER)) skip('SwiftShader is not installed');
  process.env.VK_ICD_FILENAMES = SWIFTSHADER;
});

function onWebGpu(order) {
  const file = fileWith(v8.serialize(order));
  const child = spawnSync(process.execPath, [
    path.join(import.meta.dirname, 'webgpu-steps.mjs'),
    file,
  ]);
  expect([child.status, child.signal], String(child.stderr)).toEqual([0, null]);
  return v8.deserialize(fs.readFileSync(file));
}

test('steps match the CPU, state stays on the device, and no heavy node falls back', async () => {
  const { config, newTrainer, batch } = tinyStep();
  const steps = [[batch(1)], [batch(2)], [batch(3)]];
  const expected = await stateAfter(newTrainer(), steps);
  const folder = tempFolder();
  const { state, results, feeds } = onWebGpu({
    recipe: config,
    steps,
    profile: path.join(folder, 'step'),
  });
  expectSameArrays({ ...state, ...arraysOf(results) }, expected, 5e-3);

  const [gradientFeeds, updateFeeds] = feeds.slice(2, 4);
  const sent = (places) => Object.keys(places).filter((name) => places[name] === 'cpu');
  expect(Object.keys(updateFeeds)).toEqual(
    expect.arrayContaining(['parameters', 'gradient', 'moment1', 'moment2']),
  );
  expect(sent(gradientFeeds)).not.toContain('parameters');
  expect(sent(updateFeeds).sort()).toEqual([
    'averagingRate',
    'correction1',
    'correction2',
    'learningRate',
  ]);

  const nodes = fs
    .readdirSync(folder)
    .flatMap((name) => JSON.parse(fs.readFileSync(path.join(folder, name), 'utf8')))
    .filter(({ args }) => args?.provider)
    .map(({ args }) => args);
  const onCpu = nodes.filter(({ provider }) => provider !== 'WebGpuExecutionProvider');
  expect(nodes.length).toBeGreaterThan(3_000);
  expect([...new Set(onCpu.map((node) => `${node.op_name} ${node.output_size}`))]).toEqual([]);
});

test('Muon moves a matrix as it does on the CPU', async () => {
  const optimizer = { name: 'muon', only: ['fc.conv.weight'] };
  const { config, newTrainer, batch } = tinyStep({}, { optimizer, losses: [{ name: 'supcon' }] });
  const [steps, learningRate] = [[[batch(1, 12)]], 1];
  const { state } = onWebGpu({ recipe: config, steps, learningRate });
  const { parameters } = await stateAfter(newTrainer(), steps, learningRate);
  expectClose(state.parameters.data, parameters.data, 5e-3);
});

test('the commands run on it when asked, but auto passes a software GPU over', async () => {
  const [cwd, dataset] = [tempFolder(), smallCorpus({ train: 4, valid: 2, test: 2 }, 2)];
  // Each new length of clip compiles the shaders anew, which takes SwiftShader long. Speech
  // detection would give each clip a length of its own.
  for (const file of walkFiles(dataset)) writeWav(file, (await decodeAudio(file)).slice(0, 8_000));
  const { devices, auto } = json(['devices']);
  expect(devices[1]).toMatchObject({ device: 'webgpu', works: true, isSoftware: true });
  expect(auto).not.toBe('webgpu');
  const { status, stderr } = voxmetric(
    [
      'train',
      '--dataset',
      dataset,
      '--recipe',
      // The first test has the step of a deep network.
      recipeFile({ steps: 2, model: { name: 'statistics', embeddingSize: 16 } }),
      '--device',
      'webgpu',
      '--no-vad',
    ],
    cwd,
  );
  expect([status, stderr]).toEqual([0, expect.stringContaining('software GPU')]);
  const embed = [
    'embed',
    path.join(dataset, 'test/test01/test01-1.wav'),
    '--model',
    await untrainedModel(),
  ];
  const [onGpu, onCpu] = ['webgpu', 'cpu'].map(
    (device) => json([...embed, '--device', device], cwd).embeddings[0].vector,
  );
  expectClose(onGpu, onCpu, 1e-3);
});
