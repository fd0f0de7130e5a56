// Writes one clip of a deepfake corpus and its fakes. This runs in worker threads.
import { spawnSync } from 'node:child_process';
import fs from 'node:fs';
import { tmpdir } from 'node:os';
import path from 'node:path';
import { decodeAudio, loadSpeech } from '../../../host/audio/audio-file.js';
import { writeWav } from '../../../host/audio/wav.js';
import { InputError, messageOf } from '../../../core/errors.js';
import { Random } from '../../../core/random.js';
import { concatenate, peakOf, rms, scaled } from '../../../core/vectors.js';
import { openAudio } from '../../loader/audio-cache.js';
import type { AudioSource } from '../../manifest.js';
import { type Cues, cuesOf } from './cues.js';
import { matchCues, fitBetweenSilences } from './match-cues.js';
import { frameMatch } from './frame-match.js';
import { griffinLim } from './griffin-lim.js';
import { harmonicVocoder } from './harmonic.js';
import { lpcVocoder } from './lpc.js';

/** Copy synthesis: each analyses a clip and resynthesises it. */
const VOCODERS: Record<string, (speech: Float32Array, random: Random) => Float32Array> = {
  'griffin-lim': griffinLim,
  lpc: lpcVocoder,
  harmonic: harmonicVocoder,
};

/** Frame matching searches at most this much of the target's speech. */
const MAX_TARGET_SAMPLES = 30 * 16_000;

export interface Method {
  name: string;
  /** The corpus folder that it goes in. */
  type: 'TTS' | 'VC' | 'Vocoder';
  /** The user's program and its arguments. */
  command?: string[];
}

export interface SpoofJob {
  speaker: string;
  source: AudioSource;
  /** Where the genuine clip goes. */
  file: string;
  /** Other clips of the speaker, and one of another speaker. */
  references: AudioSource[];
  donor: AudioSource;
  fakes: { method: Method; file: string }[];
  seed: number;
}

const read = async (source: AudioSource): Promise<Float32Array> => (await openAudio(source)).read();

async function runHook({ name, command = [] }: Method, job: SpoofJob): Promise<Float32Array> {
  const folder = fs.mkdtempSync(path.join(tmpdir(), 'voxmetric-'));
  try {
    const [reference, output] = ['reference.wav', 'output.wav'].map((file) =>
      path.join(folder, file),
    );
    writeWav(reference, await read(job.references[0] ?? job.source));
    const values: Record<string, string> = {
      input: job.file,
      reference,
      output,
      speaker: job.speaker,
    };
    const [program, ...args] = command.map((word) =>
      word.replace(/\{(input|reference|output|speaker)\}/g, (_, key: string) => values[key]),
    );
    const { error, status, stderr } = spawnSync(program, args, {
      stdio: ['ignore', 'ignore', 'pipe'],
      maxBuffer: 2 ** 28,
    });
    if (error || status !== 0)
      throw error ?? new Error(`exit code ${status}: ${String(stderr).trim().slice(-500)}`);
    return await loadSpeech(output);
  } catch (error) {
    throw new InputError(`the hook "${name}" failed on ${job.source.path} (${messageOf(error)})`);
  } finally {
    fs.rmSync(folder, { recursive: true });
  }
}

async function makeFake(
  method: Method,
  job: SpoofJob,
  genuine: Float32Array,
): Promise<Float32Array> {
  if (method.command) {
    const generated = await runHook(method, job);
    const isAligned = generated.length === genuine.length;
    return matchCues(
      isAligned ? generated : fitBetweenSilences(generated, genuine),
      genuine,
      isAligned,
    );
  }
  const vocoder = VOCODERS[method.name];
  if (vocoder)
    return matchCues(
      vocoder(genuine, new Random(job.seed, method.name, path.basename(job.file))),
      genuine,
      true,
    );
  const others = await Promise.all(job.references.map(read));
  const target = concatenate([
    genuine,
    ...others.map((clip) => scaled(clip, rms(genuine) / rms(clip))),
  ]);
  const content = fitBetweenSilences(await read(job.donor), genuine);
  return matchCues(frameMatch(content, target.subarray(0, MAX_TARGET_SAMPLES)), genuine, false);
}

/** Makes whichever files are missing. Returns the cues of the clip, then of each fake. */
export async function spoofClip(job: SpoofJob): Promise<Cues[]> {
  if (!fs.existsSync(job.file)) {
    const source = await read(job.source);
    const peak = peakOf(source);
    writeWav(job.file, peak > 1 || peak < 0.01 ? scaled(source, 0.9 / peak) : source);
  }
  const genuine = await decodeAudio(job.file);
  const cues = [cuesOf(genuine, job.file)];
  for (const { method, file } of job.fakes) {
    if (!fs.existsSync(file)) writeWav(file, await makeFake(method, job, genuine));
    cues.push(cuesOf(await decodeAudio(file), file));
  }
  return cues;
}
