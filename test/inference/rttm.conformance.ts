import fs from 'node:fs';
import { expect, test } from 'vitest';
import { loadModel } from '../../src/index.js';
import { rttmOf } from '../../src/node/search-files.js';
import { conversation } from '../support/conversation.js';
import { fileWith, needsData, tempFolder } from '../support/files.js';
import { range } from '../support/numbers.js';
import { python } from '../support/python.js';

test('pyannote reads our RTTM, and counts the error that a plain loop does', async (context) => {
  needsData(context);
  const { file, gallery, truth } = await conversation();
  const { segments, rttm } = await (
    await loadModel('starter')
  ).search(gallery, file, { out: tempFolder() });
  const turns = truth.map((turn) => ({ ...turn, voice: 1 }));
  const error = Number(python('rttm.py', fileWith(rttmOf('a talk', turns)), rttm));
  const labels = fs
    .readFileSync(rttm, 'utf8')
    .split('\n')
    .map((line) => line.split(' ')[7]);
  const holds =
    (time) =>
    ({ start, end }) =>
      start <= time && time < end;
  const times = range(Math.floor(1000 * truth.at(-1).end)).map((i) => (i + 0.5) / 1000);
  const wrong = times.filter(
    (time) =>
      labels[segments.findIndex(holds(time))] !==
      (truth.find(holds(time)).speaker ?? 'unknown-1').replace(/ /g, '_'),
  );
  expect(error).toBeCloseTo(wrong.length / times.length, 2);
  expect(error).toBeLessThan(0.25);
});
