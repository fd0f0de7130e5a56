// Files with several audio tracks, a late start or gaps.
import { execFileSync } from 'node:child_process';
import fs from 'node:fs';
import path from 'node:path';
import { beforeEach, expect, test } from 'vitest';
import { decodeSource } from '../../src/audio/decode/decode.js';
import { sourceOf } from '../../src/audio/decode/source.js';
import { rms } from '../../src/core/vectors.js';
import { decodeFile } from '../../src/host/audio/audio-file.js';
import { requireChannel } from '../../src/inference/embedder.js';
import { decodePart } from '../../src/inference/recording.js';
import { nodeAudio } from '../../src/node/audio-platform.js';
import { needsFfmpeg, tempFolder } from '../support/files.js';

beforeEach(needsFfmpeg);

const TONE = '-f lavfi -i sine=440:d=2:r=16000';
const CODECS = {
  'a.m4a': '-c:a aac',
  'a.webm': '-c:a libopus',
  'vorbis.webm': '-c:a libvorbis',
  'a.mka': '-c:a flac',
  'a.opus': '-c:a libopus',
  'a.ts': '-c:a aac',
};

/** Makes a file of each kind with one run of ffmpeg, when the first is asked for. */
function madeBy(inputs, options) {
  let cwd;
  return (name) => {
    if (!cwd) {
      const outputs = Object.entries(CODECS).map(([each, codec]) => `${options} ${codec} ${each}`);
      const words = `-v error ${inputs} ${outputs.join(' ')}`.split(/ +/);
      execFileSync('ffmpeg', words, { cwd: (cwd = tempFolder()) });
    }
    return path.join(cwd, name);
  };
}

/** The stretches that hold sound, to the nearest half second. */
function sounding({ waveform }) {
  const edges = [];
  for (let at = 0; at < waveform.length + 800; at += 800)
    if (rms(waveform.subarray(at, at + 800)) > 0.01 !== (edges.length % 2 === 1))
      edges.push(Math.round(at / 8_000) / 2);
  return edges;
}

// The second track starts after the first has ended.
const twoTracks = madeBy(`${TONE} -itsoffset 3 -f lavfi -i sine=900:d=1:r=48000`, '-map 0 -map 1');

test.each(Object.keys(CODECS))('both tracks of %s are heard, or the chosen one', async (name) => {
  // Each stream of an Ogg file has a clock of its own.
  const second = name.endsWith('.opus') ? expect.any(Array) : [3, 4];
  const both = await decodeFile(twoTracks(name));
  expect(both).toMatchObject({ tracks: 2, channels: 2 });
  if (!name.endsWith('.opus')) expect(sounding(both)).toEqual([0, 2, 3, 4]);
  expect(sounding(await decodeFile(twoTracks(name), { track: 2 }))).toEqual(second);
});

test('channels count through the tracks, and a choice that fits nothing is refused', async () => {
  const file = twoTracks('a.webm');
  const heard = async (audio, options) => sounding(await decodePart(nodeAudio, audio, options));
  expect((await decodeFile(file)).channelsDiffer).toBe(true);
  expect(await heard(file, { channel: 2 })).toEqual([3, 4]);
  expect(await heard(`${file}#track1#channel1`, { track: 2 })).toEqual([0, 2]);
  await expect(heard(file, { track: 3 })).rejects.toThrow(/no track 3; it has 2/);
  await expect(heard(file, { channel: 3 })).rejects.toThrow(/no channel 3; it has 2/);
  // A reference with one track goes with a question that has two.
  expect(await heard(lateStart('a.m4a'), { track: 2 })).toEqual([3, 5]);
  await expect(heard(`${lateStart('a.webm')}#track2`)).rejects.toThrow(/no track 2; it has 1/);
  expect(() => requireChannel([{ tracks: 1 }], { track: 2 })).toThrow(/track 2 was asked for/);
});

const withGap = madeBy(TONE, '-af asetpts=PTS+gte(T\\,1)*20/TB');

test.each(Object.keys(CODECS))('a gap in %s keeps the times after it', async (name) => {
  expect(sounding(await decodeFile(withGap(name)))).toEqual([0, 1, 21, 22]);
});

const lateStart = madeBy(`-itsoffset 3 ${TONE}`, '');

test.each(['a.m4a', 'a.webm', 'a.mka'])('a late start in %s is silence', async (name) => {
  expect(sounding(await decodeFile(lateStart(name)))).toEqual([3, 5]);
});

test('WebM needs no ffmpeg for its tracks and gaps', async () => {
  const decoded = (file) => decodeSource(sourceOf(fs.readFileSync(file), 'bytes'));
  expect(sounding(await decoded(twoTracks('a.webm')))).toEqual([0, 2, 3, 4]);
  expect(sounding(await decoded(withGap('vorbis.webm')))).toEqual([0, 1, 21, 22]);
});
