// The runs under fixtures/runs/ were written by earlier releases, and are never made again.
import fs from 'node:fs';
import path from 'node:path';
import { expect, test } from 'vitest';
import { walkFiles } from '../../src/host/files.js';
import { analytics, loadModel, train } from '../../src/index.js';
import { readWeights } from '../../src/models/weights.js';
import { readModel } from '../../src/node/model-file.js';
import { smallCorpus, tempFolder, TINY_RECIPE, withStderr, UNMEASURED } from '../support/files.js';
import { expectClose } from '../support/numbers.js';
import { FIXTURES } from '../support/python.js';

const dataset = smallCorpus();
const VERSIONS = fs.readdirSync(path.join(FIXTURES, 'runs'));

function copyOf(version, name) {
  const folder = path.join(tempFolder(), name);
  fs.cpSync(path.join(FIXTURES, 'runs', version, name), folder, { recursive: true });
  return folder;
}

const lastLayer = (run) => readWeights(`${run}/weights.safetensors`).weights['fc.conv.weight'].data;

test.each(VERSIONS)(
  'an unfinished run of %s resumes to the weights it ended with then',
  async (version) => {
    const out = copyOf(version, 'unfinished');
    const { stderr } = await withStderr(() => train({ out, dataset, resume: true, threads: 1 }));
    expect(stderr).toMatch(/resuming .* at step 2/);
    expectClose(lastLayer(out), lastLayer(copyOf(version, 'finished')), 0.02);
    // It predates speech detection, and must not take up today's default.
    expect(fs.readFileSync(path.join(out, 'recipe.yaml'), 'utf8')).toMatch(/^vad: false/m);
  },
);

test.each(VERSIONS)(
  'a finished run of %s embeds as it did, is evaluated and is fine-tuned',
  async (version) => {
    const model = copyOf(version, 'finished');
    const { embeddings } = JSON.parse(
      fs.readFileSync(`${FIXTURES}/runs/${version}/voiceprint.json`),
    );
    const clip = walkFiles(path.join(dataset, 'train'))[0];
    expectClose(
      await (await loadModel({ model, threads: 1, vad: false })).embed(clip),
      embeddings[0],
      1e-4,
    );
    const { results, model: exported } = await analytics({
      model,
      dataset,
      out: tempFolder(),
      threads: 1,
    });
    expect(results[0].targets).toBe(9);
    const [own, shared] = await Promise.all(
      [model, exported].map(async (each) => (await readModel({ model: each })).card),
    );
    expect(shared.cohort).toHaveLength(own.cohort.length);
    for (const member of own.cohort) expect(shared.cohort).not.toContainEqual(member);
    expect(shared.asNorm.unfitted).toBeUndefined();
    const recipe = { ...TINY_RECIPE, steps: 1 };
    const tuned = await train({
      init: model,
      dataset,
      recipe,
      out: tempFolder(),
      threads: 1,
      ...UNMEASURED,
    });
    expectClose(lastLayer(tuned.model), lastLayer(model), 0.1);
    const swapped = tempFolder();
    fs.cpSync(path.join(dataset, 'train'), path.join(swapped, 'test'), { recursive: true });
    fs.cpSync(path.join(dataset, 'test'), path.join(swapped, 'train'), { recursive: true });
    await expect(
      analytics({ model: tuned.model, dataset: swapped, out: tempFolder() }),
    ).rejects.toThrow(/trained or validated on train01/);
  },
);

test.each([
  ['finished', 'run.json', /"version": 1/, '"version": 9'],
  ['finished', 'model.onnx', /(voxmetricVersion..)1/s, '$19'],
  ['unfinished', 'recipe.yaml', /version: 1/, 'version: 9'],
  ['unfinished', 'state.safetensors', /(version\\?":\\?"?)1/i, '$19'],
])('in a %s run, a newer %s is refused', async (name, file, pattern, newer) => {
  const out = copyOf('v1', name);
  const text = fs.readFileSync(path.join(out, file), 'latin1');
  fs.writeFileSync(path.join(out, file), text.replace(pattern, newer), 'latin1');
  await expect(
    name === 'finished' ? loadModel(out) : train({ out, dataset, resume: true }),
  ).rejects.toThrow(/version 9.*(newer|upgrade|update)/i);
});

test('weights whose settings are damaged are refused by name', () => {
  const file = path.join(copyOf('v1', 'finished'), 'weights.safetensors');
  const text = fs.readFileSync(file, 'latin1');
  for (const damaged of [
    text.replace('config', 'confix'),
    text.replace('\\"version', '  version'),
  ]) {
    fs.writeFileSync(file, damaged, 'latin1');
    expect(() => readWeights(file)).toThrow(/weights.safetensors: its settings are damaged/);
  }
});
