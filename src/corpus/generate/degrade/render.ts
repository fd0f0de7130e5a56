// Applies each protocol's effects to clips, and writes the results. This runs in worker threads.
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
  /** The user's impulse response and noise file. Each is simulated if it is not given. */
  room?: string;
  noise?: string;
  loudspeaker: Loudspeaker;
  outputs: { protocol: Protocol; file: string }[];
}

const ROOMS: RoomRanges = { decaySeconds: [0.3, 0.9], directDecibels: [-12, 0] };
const MAX_ROOM_SAMPLES = 4 * SAMPLE_RATE;
const MAX_PEAK = 32_767 / 32_768;

async function impulseResponseOf({ room, seed }: DegradeJob): Promise<Float32Array> {
  if (room === undefined) return simulatedRoom(new Random(seed, 'room'), ROOMS);
  return fromDirectSound(await (await openAudio({ path: room })).read(), MAX_ROOM_SAMPLES);
}

async function noiseOf({ noise, seed }: DegradeJob, count: number): Promise<Float32Array> {
  const random = new Random(seed, 'noise');
  if (noise === undefined) return simulatedNoise(random, count);
  const recording = await (await openAudio({ path: noise })).read();
  const excerpt = looped(recording, random.below(recording.length), count);
  if (rms(excerpt) > rms(recording) / 100) return excerpt;
  // The excerpt is a pause, which no gain would bring to the right SNR. Start at the peak instead.
  const peak = peakOf(recording);
  const loudest = recording.findIndex((x) => Math.abs(x) === peak);
  return looped(recording, loudest, count);
}

/** `signal` at the level of `clean`, or as near as it comes without clipping. */
const matchLevel = (signal: Float32Array, clean: Float32Array): Float32Array =>
  scaled(signal, Math.min(rms(clean) / (rms(signal) || 1), MAX_PEAK / peakOf(signal)));

export async function degradeClips(jobs: DegradeJob[]): Promise<void> {
  const cleanSignals: Float32Array[] = [];
  for (const { source } of jobs) cleanSignals.push(await (await openAudio(source)).read());
  const requests = jobs.flatMap((job, i) =>
    [...new Set(job.outputs.flatMap(({ protocol }) => protocol.codec ?? []))].map((codec) => ({
      job,
      codec,
      signal: cleanSignals[i],
    })),
  );
  const transcoded = await roundTrips(requests);
  for (const [i, job] of jobs.entries()) {
    const clean = cleanSignals[i];
    const [room, noise] = [await impulseResponseOf(job), await noiseOf(job, clean.length)];
    for (const { protocol, file } of job.outputs) {
      const { codec, hasLoudspeaker, hasRoom, microphone, snrDecibels } = protocol;
      let signal = codec
        ? transcoded[
            requests.findIndex((request) => request.job === job && request.codec === codec)
          ]
        : clean;
      if (hasLoudspeaker) signal = throughLoudspeaker(signal, job.loudspeaker);
      if (hasRoom) signal = convolved(signal, room);
      if (microphone) signal = throughMicrophone(signal, microphone);
      if (snrDecibels !== undefined) {
        signal = signal.slice();
        addScaled(signal, noise, (rms(signal) / rms(noise)) * 10 ** (-snrDecibels / 20));
      }
      writeWav(file, signal === clean && peakOf(clean) <= 1 ? clean : matchLevel(signal, clean));
    }
  }
}
