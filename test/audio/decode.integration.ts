import { execFileSync } from 'node:child_process';
import fs from 'node:fs';
import path from 'node:path';
import { afterEach, expect, test, vi } from 'vitest';
import wavefile from 'wavefile';
import { decodeAudio, loadSpeech } from '../../src/host/audio/audio-file.js';
import { resample } from '../../src/audio/dsp/resample.js';
import { InputError } from '../../src/core/errors.js';
import { dot, rms } from '../../src/core/vectors.js';
import { fileWith, needsFfmpeg, smallCorpus, tempFolder, withStderr } from '../support/files.js';
import { expectClose } from '../support/numbers.js';

const source = path.join(
  smallCorpus({ train: 1, valid: 0, test: 0 }, 1),
  'train/train01/train01-1.wav',
);
const voice = await decodeAudio(source);

function wav(channels, rate = 16_000) {
  const file = new wavefile.WaveFile();
  file.fromScratch(channels.length, rate, '32f', channels);
  return Buffer.from(file.toBuffer());
}

function convert(flags) {
  const file = path.join(tempFolder(), 'misnamed.txt');
  execFileSync('ffmpeg', ['-v', 'error', '-i', source, ...flags.split(' '), file]);
  return file;
}

/** The correlation with the source, at the best delay that a codec could have added. */
function likeness(decoded) {
  const part = voice.subarray(1_000, 9_000);
  let best = 0;
  for (let start = 900; start < 2_600; start++) {
    const other = decoded.subarray(start, start + part.length);
    best = Math.max(best, dot(part, other) / (part.length * rms(part) * rms(other)));
  }
  return best;
}

afterEach(() => vi.unstubAllEnvs());

test.for([
  ...['u8', 's24le', 's32le', 'f32le', 'f64le', 'mulaw', 'alaw'].map(
    (codec) => `-c:a pcm_${codec} -f wav`,
  ),
  '-ar 44100 -ac 6 -c:a pcm_s24le -f wav',
  '-rf64 always -f wav',
  '-ar 48000 -ac 2 -f flac',
  '-c:a flac -f ogg',
  '-ar 44100 -f mp3',
  '-id3v2_version 0 -f mp3',
  '-c:a libvorbis -f ogg',
  '-c:a libopus -f ogg',
  '-c:a libopus -ac 2 -f ogg',
  '-c:a libopus -f webm',
  '-c:a libvorbis -f webm',
  '-c:a aac -f ipod',
  '-ar 22050 -f aiff',
  '-c:a pcm_s8 -f aiff',
  '-c:a pcm_s16le -f aiff',
  '-c:a adpcm_ima_wav -f wav',
  '-c:a adpcm_ima_qt -f aiff',
  '-c:a aac -f matroska',
  '-f caf',
  '-c:a pcm_s16le -f nut',
  '-write_id3v2 1 -metadata title=a -f aiff',
])('reads what ffmpeg writes with %s, whatever its name', async (flags, context) => {
  needsFfmpeg(context);
  const decoded = await decodeAudio(convert(flags));
  expect(Math.abs(decoded.length - voice.length)).toBeLessThan(2_500);
  expect(likeness(decoded)).toBeGreaterThan(0.93);
});

test('a long file, which is decoded in pieces, equals the whole of it resampled', async () => {
  const long = Float32Array.from({ length: 11_025 * 47 + 13 }, (_, i) => voice[i % voice.length]);
  expectClose(
    await decodeAudio(fileWith(wav([long, long], 11_025))),
    resample(long, 11_025, 16_000),
    1e-7,
  );
});

test('files that are decoded at once do not disturb each other', async (context) => {
  needsFfmpeg(context);
  const files = ['1', '2'].map((count) => convert(`-af apad=whole_dur=45 -ac ${count} -f opus`));
  const alone = [await decodeAudio(files[0]), await decodeAudio(files[1])];
  expect(alone[0].length).toBe(45 * 16_000);
  for (const [i, together] of (await Promise.all(files.map(decodeAudio))).entries())
    expectClose(together, alone[i], 0);
});

test.each([
  [13 * 3600 * 32_000, /longer than the limit of 12 hours/],
  [33e9, /larger than the limit of 32 GB/],
])('a file of %i bytes is refused without being read', async (size, message) => {
  const header = fs.readFileSync(source).subarray(0, 44).fill(0, 40);
  const file = fileWith(header);
  fs.truncateSync(file, size);
  await expect(decodeAudio(file)).rejects.toThrow(message);
});

test('M4A without ffmpeg says what is missing', async () => {
  vi.stubEnv('PATH', tempFolder());
  await expect(decodeAudio(fileWith('\0\0\0\x18ftypM4A more'))).rejects.toThrow(
    /ffmpeg, which is not on the PATH/,
  );
});

test('no frame of a FLAC file is lost where its header lies across two reads', async (context) => {
  needsFfmpeg(context);
  const padded = (bytes) => convert(`-metadata_header_padding ${bytes} -f flac`);
  const second = fs.readFileSync(padded(0)).indexOf(Buffer.from('fff8', 'hex'), 3_000);
  expect(second).toBeGreaterThan(0);
  for (const inFirstRead of [0, 1, 2, 5])
    expectClose(await decodeAudio(padded(2 ** 16 - second - inFirstRead)), voice, 1e-4);
});

test('a FLAC file that was cut short is corrupt', async (context) => {
  needsFfmpeg(context);
  const bytes = fs.readFileSync(convert('-f flac'));
  await expect(decodeAudio(fileWith(bytes.subarray(0, bytes.length - 4_000)))).rejects.toThrow(
    /corrupt FLAC/,
  );
});

test.each([0, 0x7fffffff, 0xffffffff])(
  'a piped WAV that claims %i bytes is read whole',
  async (length) => {
    const bytes = fs.readFileSync(source);
    bytes.writeUInt32LE(length, 40);
    expectClose(await decodeAudio(fileWith(bytes)), voice, 0);
  },
);

test('a chunk of odd size before the data is stepped over', async () => {
  const bytes = fs.readFileSync(source);
  const padded = Buffer.concat([
    bytes.subarray(0, 36),
    Buffer.from('LIST\x03\0\0\0abc\0'),
    bytes.subarray(36),
  ]);
  expectClose(await decodeAudio(fileWith(padded)), voice, 0);
});

test('channels of opposite polarity do not cancel', async () => {
  expect(rms(await decodeAudio(fileWith(wav([voice, voice.map((x) => -x)]))))).toBeCloseTo(
    rms(voice),
    5,
  );
});

test.each([
  ['the file is empty', ''],
  ['not audio in a known format', 'hello there'],
  ['corrupt WAV', 'RIFF\0\0\0\0WAVEjunk'],
  ['holds no samples', fs.readFileSync(source).subarray(0, 44)],
  ['silent', wav([new Float32Array(16_000).fill(0.2)])],
  ['silent but for', wav([new Float32Array(16_000).with(5, 1)])],
  ['too short', wav([voice.subarray(0, 3_000)])],
  ['NaN', wav([voice.with(100, NaN)])],
])('bad audio names the file and says: %s', async (cause, content) => {
  const file = fileWith(content, 'bad.wav');
  const { result: error } = await withStderr(() => loadSpeech(file).catch((error) => error));
  expect(error).toBeInstanceOf(InputError);
  expect(error.message).toContain(file);
  expect(error.message).toContain(cause);
});

test('narrow-band audio works with a warning, and wide-band audio without', async () => {
  const telephone = fileWith(wav([resample(voice, 16_000, 8_000)], 8_000));
  expect((await withStderr(() => loadSpeech(telephone))).stderr).toMatch(/narrow-band/);
  expect((await withStderr(() => loadSpeech(source))).stderr).toBe('');
});

test('the event loop is held while a decoder compiles, and let go after a failure too', async () => {
  const timers = () => process.getActiveResourcesInfo().filter((kind) => kind === 'Timeout').length;
  const before = timers();
  const decoding = decodeAudio(fileWith(Buffer.from('fLaC'.padEnd(64, '\0')), 'cut.flac'));
  expect(timers()).toBe(before + 1);
  await expect(decoding).rejects.toThrow(/corrupt FLAC/);
  expect(timers()).toBeLessThanOrEqual(before);
});
