import path from 'node:path';
import { afterAll, expect, test } from 'vitest';
import { resample } from '../../src/audio/dsp/resample.js';
import { concatenate, looped } from '../../src/core/vectors.js';
import { decodeAudio } from '../../src/host/audio/audio-file.js';
import { listFolder, walkFiles } from '../../src/host/files.js';
import { loadModel, spawnModel } from '../../src/index.js';
import { DATA, needsData } from '../support/files.js';

const model = await loadModel({ model: 'starter', threads: 1 });
afterAll(() => model.release());

const silence = (seconds) => new Float32Array(seconds * 16_000);

/** A speaker's voiceprint, and five seconds of other speech. */
async function person(index) {
  const root = path.join(DATA, 'LibriSpeech/dev-mini');
  const files = walkFiles(path.join(root, listFolder(root).folders[index]));
  const clips = await Promise.all(
    files
      .filter((f) => f.endsWith('.flac'))
      .slice(0, 2)
      .map(decodeAudio),
  );
  const voiceprint = await model.enrol({ samples: clips[0], sampleRate: 16_000 });
  return { voiceprint, speech: looped(clips[1], 0, 80_000) };
}

async function listen(open, samples, options, chunk = 4_000) {
  const events = [];
  const live = await open({ sampleRate: 16_000, ...options, onEvent: (each) => events.push(each) });
  // One buffer serves for all chunks, and no push is awaited.
  const [buffer, pushes] = [new Float32Array(chunk), []];
  for (let at = 0; at < samples.length; at += chunk) {
    const part = samples.subarray(at, at + chunk);
    buffer.set(part);
    pushes.push(live.push(buffer.subarray(0, part.length)));
  }
  const [last] = await Promise.all([live.end(), ...pushes]);
  const of = (type) => events.filter((event) => event.type === type);
  return { last, of, results: of('result') };
}

test('speech is followed, and the last result is that of the file', async (context) => {
  needsData(context);
  const { voiceprint, speech } = await person(0);
  const samples = resample(concatenate([silence(2), speech, silence(1)]), 16_000, 44_100);
  const whole = await model.verify(voiceprint, { samples, sampleRate: 44_100 });
  const spawned = await spawnModel({ model: 'starter', threads: 1 });
  const runs = [];
  for (const [each, chunk] of [
    [model, 441],
    [spawned, 100_000],
  ])
    runs.push(
      await listen(
        (given) => each.verifyLive(voiceprint, given),
        samples,
        { sampleRate: 44_100 },
        chunk,
      ),
    );
  await spawned.release();
  for (const { last, of, results } of runs) {
    expect(of('speech-start')[0].time).toBeGreaterThan(1.9);
    expect(of('speech-start')[0].time).toBeLessThan(2.8);
    expect(of('speech-end').at(-1).time).toBeGreaterThan(6.2);
    expect(of('speech-end').at(-1).time).toBeLessThan(7.3);
    expect(results.map(({ time }) => time)).toEqual(runs[0].results.map(({ time }) => time));
    expect(results.map(({ isFinal }) => isFinal).slice(-3)).toEqual([false, false, true]);
    expect(results[0].result.verdict).toBe('inconclusive');
    expect(last).toMatchObject({ verdict: 'same speaker', speechSeconds: whole.speechSeconds });
    expect(last.score).toBeCloseTo(whole.score, 4);
  }
});

test('a score just over the threshold is accepted only at the end', async (context) => {
  needsData(context);
  const { voiceprint, speech } = await person(0);
  const { score } = await model.verify(voiceprint, { samples: speech, sampleRate: 16_000 });
  const open = (given) => model.identifyLive({ host: voiceprint }, given);
  const names = async (threshold) =>
    (await listen(open, speech, { threshold })).results.map(({ result }) =>
      result.warnings.some(({ code }) => code === 'too-early') ? 'too early' : result.speaker,
    );
  expect((await names(score - 0.08)).slice(-2)).toEqual(['too early', 'host']);
  expect((await names(0)).slice(-2)).toEqual(['host', 'host']);
});

test('audio of several blocks agrees with the file', async (context) => {
  needsData(context);
  const [{ voiceprint, speech }, other] = [await person(0), await person(1)];
  const open = (given) => model.verifyLive(voiceprint, given);
  for (const second of [speech.subarray(8_000), other.speech]) {
    const samples = concatenate([speech, silence(56), second]);
    const whole = await model.verify(voiceprint, { samples, sampleRate: 16_000 });
    const { last } = await listen(open, samples);
    expect(last.verdict).toBe(whole.verdict);
    if (!whole.inconclusive) expect(last.score).toBeCloseTo(whole.score, 1);
    expect(last.speechSeconds).toBeCloseTo(whole.speechSeconds, 0);
  }
});

test('with turns, each speaker is named afresh', async (context) => {
  needsData(context);
  const [host, guest] = [await person(0), await person(1)];
  const known = { host: host.voiceprint, guest: guest.voiceprint };
  const { last, results } = await listen(
    (given) => model.identifyLive(known, given),
    concatenate([host.speech, silence(2), guest.speech, silence(2)]),
    { turnPauseSeconds: 1.5 },
  );
  const finals = results.filter(({ isFinal }) => isFinal);
  expect(finals.map(({ result }) => result.speaker)).toEqual(['host', 'guest']);
  expect(last.speaker).toBe('guest');
});

test('what is wrong with live audio has its code', async () => {
  const reference = new Float32Array(192).fill(1);
  const open = (options) => model.verifyLive(reference, { sampleRate: 16_000, ...options });
  const fails = (call, code) => expect(call).rejects.toMatchObject({ code });
  await fails(open({ sampleRate: undefined }), 'bad-audio');
  await fails(open({ threshold: 'high' }), 'bad-input');
  const live = await open();
  await fails(live.push([0.1, 0.2]), 'bad-input');
  await fails(live.push(Float32Array.of(NaN)), 'bad-audio');
  await live.push(new Int16Array(16_000));
  await fails(live.end(), 'no-speech');
  await fails(live.push(silence(1)), 'bad-input');
  await fails((await open({ maxSeconds: 1 })).push(silence(2)), 'too-long');
  const controller = new AbortController();
  const aborted = await open({ signal: controller.signal });
  const pushed = aborted.push(silence(30));
  controller.abort();
  await fails(pushed, 'ABORT_ERR');
  await fails(aborted.end(), 'ABORT_ERR');
});
