import fs from 'node:fs';
import path from 'node:path';
import { expect, test } from 'vitest';
import { decodeAudio } from '../../src/host/audio/audio-file.js';
import { walkFiles } from '../../src/host/files.js';
import { runtime } from '../../src/host/engine/runtime.js';
import { scoreWindow, SPECTRA } from '../../src/inference/published-detector.js';
import { smallCorpus, tempFolder } from '../support/files.js';
import { python } from '../support/python.js';

test("Spectra's network, at a small size, gets the input that its Python form gets", async () => {
  const files = [1, 3].flatMap((seconds) =>
    walkFiles(smallCorpus({ train: 0, valid: 0, test: 2 }, 1, seconds)),
  );
  const exported = path.join(tempFolder(), 'small.onnx');
  const wanted = JSON.parse(python('spectra.py', exported, ...files)).map(([, logit]) => -logit);
  const session = await runtime.createSession(fs.readFileSync(exported), { threads: 1 });
  const errorWith = async (convention) => {
    const errors = [];
    for (const [i, file] of files.entries())
      errors.push((await scoreWindow(session, convention, await decodeAudio(file))) - wanted[i]);
    return Math.max(...errors.map(Math.abs));
  };
  const error = await errorWith(SPECTRA);
  console.log(`the logits differ by at most ${error.toExponential(1)}`);
  expect(error).toBeLessThan(1e-5);
  expect(await errorWith({ ...SPECTRA, preemphasis: 0 })).toBeGreaterThan(1e-4);
  await session.release();
});
