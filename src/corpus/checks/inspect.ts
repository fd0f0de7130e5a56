// Decodes a corpus into the cache, and finds its bad files.
import { checkLooksLikeAudio } from '../../host/audio/audio-file.js';
import { SAMPLE_RATE } from '../../audio/limits.js';
import { speechProblem } from '../../audio/dsp/silence.js';
import { abridged } from '../../core/collections.js';
import { InputError } from '../../core/errors.js';
import { progressBar, warn } from '../../core/log.js';
import { loadEngine } from '../../host/engine/engine.js';
import { type Loader, prefetch } from '../loader/loader.js';
import { type AudioSource, type Clip, clipKey } from '../manifest.js';
import { areLikelyVadMisses, NO_SPEECH } from '../../audio/vad/find.js';
import type { Tasks } from '../loader/worker.js';

export interface BadFile {
  path: string;
  cause: string;
}

interface Inspection {
  /** The duration of each usable clip, by `clipKey`. */
  seconds: Map<string, number>;
  bad: BadFile[];
  narrowBand: number;
}

/** What is wrong with the file. An error that is not about the file is thrown again. */
function causeOf(path: string, error: unknown): string {
  if (!(error instanceof InputError) || !error.message.startsWith(path)) throw error;
  return error.message.slice(path.length + 2);
}

/** Times are rounded, and decoders differ in their padding. Kaldi allows as much. */
const MAX_OVERSHOOT_SECONDS = 0.5;

/** A segment that reaches past its file has times of another file, or in another unit. */
export function segmentProblem(
  { startSeconds = 0, endSeconds = 0, listedIn, line }: AudioSource,
  fileSeconds: number,
): string | undefined {
  const isLate = startSeconds > 0 && startSeconds >= fileSeconds;
  if (!isLate && endSeconds <= fileSeconds + MAX_OVERSHOOT_SECONDS) return undefined;
  const time = isLate ? `starts at ${startSeconds}` : `ends at ${endSeconds}`;
  const place = listedIn ? ` (${listedIn}, line ${line})` : '';
  return `the segment ${time} s, but the file has only ${fileSeconds.toFixed(2)} s${place}`;
}

type Inspected = Awaited<ReturnType<Tasks['inspect']>>;

/** Why a decoded clip is unusable, if it is. */
export const problemOf = (
  clip: AudioSource,
  audio: Inspected,
  isSpeech = true,
): string | undefined =>
  segmentProblem(clip, audio.fileSeconds) ??
  (isSpeech || audio.sounding === 0 ? speechProblem(audio) : undefined);

/** Decodes a clip. If the clip is unusable, `cause` says why. */
export async function inspectClip(
  loader: Loader,
  clip: AudioSource,
  isSpeech = true,
  vad = false,
): Promise<{ audio?: Inspected; cause?: string }> {
  try {
    const audio = await loader.run('inspect', { ...clip, vad });
    return { audio, cause: problemOf(clip, audio, isSpeech) };
  } catch (error) {
    return { cause: causeOf(clip.path, error) };
  }
}

interface InspectOptions {
  /** False for room impulse responses and noise, which may have any duration. */
  isSpeech?: boolean;
  /** Also runs VAD. Genuine clips without speech count as bad files, unless such clips are rare. */
  vad?: boolean;
  /**
   * Clips that may be too many to decode, such as a million fakes. Only their headers are checked.
   */
  undecoded?: AudioSource[];
}

function checkHeaders(clips: AudioSource[]): BadFile[] {
  const show = progressBar('checking files', clips.length);
  return clips.flatMap((clip, i) => {
    show(i + 1);
    try {
      checkLooksLikeAudio(clip.path);
      return [];
    } catch (error) {
      return [{ path: clipKey(clip), cause: causeOf(clip.path, error) }];
    }
  });
}

export async function inspectClips(
  loader: Loader,
  clips: AudioSource[],
  { isSpeech = true, undecoded = [], vad }: InspectOptions = {},
): Promise<Inspection> {
  // Before the threads do, as only this one can turn the engine's telemetry off.
  if (vad) loadEngine(1);
  const distinct = new Map(clips.map((clip) => [clipKey(clip), clip]));
  const inspection: Inspection = { seconds: new Map(), bad: [], narrowBand: 0 };
  const [truncated, downmixed, speechless]: string[][] = [[], [], []];
  const show = progressBar('reading audio', distinct.size);
  const results = prefetch(distinct, 4 * loader.size, async ([key, clip]) => ({
    key,
    ...(await inspectClip(loader, clip, isSpeech, vad)),
  }));
  for await (const { key, audio, cause } of results) {
    if (cause) inspection.bad.push({ path: key, cause });
    else if (audio) {
      inspection.seconds.set(key, audio.samples / SAMPLE_RATE);
      inspection.narrowBand += Number(audio.isNarrowBand);
      if (audio.isCutShort) truncated.push(key);
      if (audio.channelsDiffer && isSpeech) downmixed.push(key);
      if (audio.hasSpeech === false) speechless.push(key);
    }
    show(inspection.bad.length + inspection.seconds.size);
  }
  // A poor fake may not be detected as speech, but it must still be scored and rejected.
  const genuine = speechless.filter((key) => !(distinct.get(key) as Clip).fake);
  if (!areLikelyVadMisses(genuine.length, distinct.size)) {
    for (const path of genuine) {
      inspection.seconds.delete(path);
      inspection.bad.push({ path, cause: NO_SPEECH });
    }
  } else if (speechless.length > 0)
    warn(
      `no speech was found in these clips, so all of their audio is used: ${abridged(speechless)}`,
    );
  if (truncated.length > 0)
    warn(
      `these files are cut short, so only their readable part is used: ${abridged(truncated, 5)}`,
    );
  if (downmixed.length > 0)
    warn(
      `channels that differ are mixed, unless a channel column names one: ${abridged(downmixed, 5)}`,
    );
  return { ...inspection, bad: inspection.bad.concat(checkHeaders(undecoded)) };
}

const listBadFiles = (bad: BadFile[]): string =>
  bad.map(({ path, cause }) => `  ${path}: ${cause}`).join('\n');

/** As `inspectClips`, but bad files stop the work unless the user asked to leave them out. */
export async function requireUsable(
  loader: Loader,
  clips: AudioSource[],
  { skipBadFiles, isSpeech = true, ...options }: InspectOptions & { skipBadFiles?: boolean } = {},
): Promise<Inspection> {
  const inspection = await inspectClips(loader, clips, { isSpeech, ...options });
  const { bad, narrowBand } = inspection;
  const count = `${bad.length} bad file${bad.length === 1 ? '' : 's'}`;
  if (bad.length > 0 && !skipBadFiles) {
    throw new InputError(
      `${count}:\n${listBadFiles(bad)}\nFix them, or leave them out with --skip-bad-files.`,
    );
  }
  if (bad.length > 0) warn(`leaving out ${count}:\n${listBadFiles(bad)}`);
  if (isSpeech && narrowBand > 0)
    warn(`${narrowBand} of ${inspection.seconds.size} clips are narrow-band, as from a telephone`);
  return inspection;
}
