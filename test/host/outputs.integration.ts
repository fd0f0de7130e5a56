import fs from 'node:fs';
import path from 'node:path';
import { expect, test } from 'vitest';
import { runCommand } from '../../src/cli/program.js';
import { fromCache } from '../../src/host/cache/cache-entry.js';
import { writeAtomically } from '../../src/host/files.js';
import { requireReplaceable } from '../../src/host/outputs.js';
import { openOutput } from '../../src/node/diarization-files.js';
import { fileWith, tempFolder, tree } from '../support/files.js';

const GALLERY = '{"version":1,"model":"mini","signature":"","people":[]}';
const modeOf = (file) => fs.statSync(file).mode & 0o777;

test.each([
  ['gallery.json', GALLERY, 'embed a.wav --out FILE'],
  ['manifest.csv', 'path,speaker\na.wav,x\n', 'embed a.wav --out FILE'],
  ['labels.npy', "\x93NUMPY\x01\0v\0{'descr': '<i8'", 'embed a.wav --out FILE'],
  ['e.npy.json', GALLERY, 'embed a.wav --out FOLDER/e.npy'],
  ['gallery.json', GALLERY, 'corpus check --dataset x --out FILE'],
  ['analytics.csv', 'label,score\n1,0.5\n0,0.1\n', 'analytics --scores FILE --out FOLDER'],
])('%s is not replaced by another kind of file', async (name, content, command) => {
  const file = fileWith(content, name);
  const args = command
    .split(' ')
    .map((arg) => arg.replace('FILE', file).replace('FOLDER', path.dirname(file)));
  await expect(runCommand(args)).rejects.toThrow(`${name}: is not what this command writes`);
  expect(fs.readFileSync(file, 'utf8')).toBe(content);
});

test('an input is not replaced, under any name, and an empty file is', () => {
  const file = fileWith('x');
  const link = path.join(tempFolder(), 'link');
  fs.symlinkSync(file, link);
  expect(() => requireReplaceable(link, /x/, [file])).toThrow(/is an input/);
  expect(() => requireReplaceable(link, /x/, [fileWith('x')])).not.toThrow();
  for (const empty of ['', '\n'])
    expect(() => requireReplaceable(fileWith(empty), /x/)).not.toThrow();
});

test('a search replaces only the RTTM file and the page that a search wrote', async () => {
  const write = async (out, end = 1) =>
    openOutput(
      { out },
      { name: 'talk.wav', start: 0, waveform: new Float32Array(1600) },
    )({
      segments: [{ start: 0, end, speaker: 'a', voice: 1 }],
      speakers: [{ speaker: 'a', seconds: end, share: 1 }],
      warnings: [],
    });
  const folder = tempFolder();
  await write(folder);
  const { rttm, page } = await write(folder, 2);
  expect(modeOf(page)).toBe(0o600);
  const corrected = fs.readFileSync(rttm, 'utf8').replace('2.000', '1.900');
  expect(corrected).toContain('1.900');
  fs.writeFileSync(rttm, corrected);
  for (const out of [
    folder,
    rttm,
    page,
    tree({ 'talk.rttm': corrected }),
    tree({ 'talk.diarization.json': '{}' }),
    tree({ 'talk.html': '<p>' }),
  ])
    await expect(write(out)).rejects.toThrow(/not replaced/);
  expect(fs.readFileSync(rttm, 'utf8')).toBe(corrected);
});

test('cached audio is private, and a file that is replaced keeps its permissions', async () => {
  const file = path.join(tempFolder(), 'entry');
  await fromCache(
    file,
    async () => Uint8Array.of(1),
    ({ length }) => length,
  );
  expect(modeOf(file)).toBe(0o600);
  writeAtomically(file, 'x');
  expect(modeOf(file)).toBe(0o600);
});
