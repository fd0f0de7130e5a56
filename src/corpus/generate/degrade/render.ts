// Writes clips as each protocol would carry them. It runs in the loader's threads.
import { roundTrips } from '../../../host/audio/codecs.js';
import { convolved, fromDirectSound } from '../../../audio/dsp/convolve.js';
import { SAMPLE_RATE } from '../../../audio/limits.js';
import { type RoomRanges, simulatedNoise, simulatedRoom } from '../../../audio/augment/simulate.js';
import {
  type Loudspeaker,
  throughLoudspeaker,
  throughMicrophone,
} from '../../../audio/augment/transducers.js';
import { writeWav } from '../../../host/audio/wav.js';
import { Random } from '../../../core/random.js';
import { addScaled, looped, peakOf, rms, scaled } from '../../../core/vectors.js';
import { openAudio } from '../../loader/audio-cache.js';
import type { AudioSource } from '../../manifest.js';
import type { Protocol } from './protocols.js';

/** A clip keeps its room, noise and loudspeaker in all protocols, so they differ in nothing else. */
export interface DegradeJob {
  source: AudioSource;
  seed: string;
  /** Files of the user's. Where there is none, it is simulated. */
  room?: string;
  noise?: string;
  loudspeaker: Loudspeaker;
  outputs: { protocol: Protocol; file: string }[];
}

const ROOMS: RoomRanges = { decaySeconds: [0.3, 0.9], directDecibels: [-12, 0] };
const MAX_ROOM_SAMPLES = 4 * SAMPLE_RATE;
const MAX_PEAK = 32_767 / 32_768;

async function roomOf({ room, seed }: DegradeJob): Promise<Float32Array> {
  if (room === undefined) return simulatedRoom(new Random(seed, 'room'), ROOMS);
  return fromDirectSound(await (await openAudio({ path: room })).read(), MAX_ROOM_SAMPLES);
}

async function noiseOf({ noise, seed }: DegradeJob, count: number): Promise<Float32Array> {
  const random = new Random(seed, 'noise');
  if (noise === undefined) return simulatedNoise(random, count);
  const whole = await (await openAudio({ path: noise })).read();
  const stretch = looped(whole, random.below(whole.length), count);
  if (rms(stretch) > rms(whole) / 100) return stretch;
  // No gain gives a pause in the recording the right level.
  const peak = peakOf(whole);
  const loudest = whole.findIndex((x) => Math.abs(x) === peak);
  return looped(whole, loudest, count);
}

/** `signal` at the level of `clean`, or as near as it comes without clipping. */
const levelled = (signal: Float32Array, clean: Float32Array): Float32Array =>
  scaled(signal, Math.min(rms(clean) / (rms(signal) || 1), MAX_PEAK / peakOf(signal)));

export async function degradeClips(jobs: DegradeJob[]): Promise<void> {
  const cleans: Float32Array[] = [];
  for (const { source } of jobs) cleans.push(await (await openAudio(source)).read());
  const requests = jobs.flatMap((job, i) =>
    [...new Set(job.outputs.flatMap(({ protocol }) => protocol.codec ?? []))].map((codec) => ({
      job,
      codec,
      signal: cleans[i],
    })),
  );
  const coded = await roundTrips(requests);
  for (const [i, job] of jobs.entries()) {
    const clean = cleans[i];
    const [room, noise] = [await roomOf(job), await noiseOf(job, clean.length)];
    for (const { protocol, file } of job.outputs) {
      const { codec, hasLoudspeaker, hasRoom, microphone, snrDecibels } = protocol;
      let signal = codec
        ? coded[requests.findIndex((request) => request.job === job && request.codec === codec)]
        : clean;
      if (hasLoudspeaker) signal = throughLoudspeaker(signal, job.loudspeaker);
      if (hasRoom) signal = convolved(signal, room);
      if (microphone) signal = throughMicrophone(signal, microphone);
      if (snrDecibels !== undefined) {
        signal = signal.slice();
        addScaled(signal, noise, (rms(signal) / rms(noise)) * 10 ** (-snrDecibels / 20));
      }
      writeWav(file, signal === clean && peakOf(clean) <= 1 ? clean : levelled(signal, clean));
    }
  }
}
