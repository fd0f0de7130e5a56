// Decodes a corpus into the cache, and finds its bad files.
import { checkLooksLikeAudio } from '../../host/audio/audio-file.js';
import { SAMPLE_RATE } from '../../audio/limits.js';
import { speechProblem } from '../../audio/dsp/silence.js';
import { abridged } from '../../core/collections.js';
import { InputError } from '../../core/errors.js';
import { progressBar, warn } from '../../core/log.js';
import { type Loader, prefetch } from '../loader/loader.js';
import { type AudioSource, type Clip, clipKey } from '../manifest.js';
import { openSpeech } from '../loader/speech-cache.js';
import { areLikelyVadMisses, NO_SPEECH } from '../../audio/vad/find.js';
import type { Tasks } from '../loader/worker.js';

export interface BadFile {
  path: string;
  cause: string;
}

interface Inspection {
  /** The length of each usable clip, by `clipKey`. */
  seconds: Map<string, number>;
  bad: BadFile[];
  narrowBand: number;
}

/** What is wrong with the file. An error that is not about the file is thrown again. */
function causeOf(path: string, error: unknown): string {
  if (!(error instanceof InputError) || !error.message.startsWith(path)) throw error;
  return error.message.slice(path.length + 2);
}

/** Decodes a clip, and says why it cannot be used if it cannot. */
export async function faultOf(
  loader: Loader,
  clip: AudioSource,
  isSpeech = true,
): Promise<{ audio?: Awaited<ReturnType<Tasks['inspect']>>; cause?: string }> {
  try {
    const audio = await loader.run('inspect', clip);
    return { audio, cause: isSpeech || audio.sounding === 0 ? speechProblem(audio) : undefined };
  } catch (error) {
    return { cause: causeOf(clip.path, error) };
  }
}

interface Scope {
  /** Rooms and noises, which are not speech, may be of any length. */
  isSpeech?: boolean;
  /** Looks for speech too. Genuine clips without any are bad, unless they `areLikelyVadMisses`. */
  vad?: boolean;
  /** Clips that may be too many to decode, such as a million. Only their heads are read. */
  undecoded?: AudioSource[];
}

function checkHeads(clips: AudioSource[]): BadFile[] {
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
  { isSpeech = true, undecoded = [], vad }: Scope = {},
): Promise<Inspection> {
  const distinct = new Map(clips.map((clip) => [clipKey(clip), clip]));
  const found: Inspection = { seconds: new Map(), bad: [], narrowBand: 0 };
  const [cut, mixed, speechless]: string[][] = [[], [], []];
  const show = progressBar('reading audio', distinct.size);
  const results = prefetch(distinct, 4 * loader.size, async ([key, clip]) => ({
    key,
    ...(await faultOf(loader, clip, isSpeech)),
  }));
  for await (const { key, audio, cause } of results) {
    if (cause) found.bad.push({ path: key, cause });
    else if (audio) {
      found.seconds.set(key, audio.samples / SAMPLE_RATE);
      found.narrowBand += Number(audio.isNarrowBand);
      if (audio.isCutShort) cut.push(key);
      if (audio.channelsDiffer && isSpeech) mixed.push(key);
      if (vad && !(await openSpeech(distinct.get(key) as AudioSource)).speech) speechless.push(key);
    }
    show(found.bad.length + found.seconds.size);
  }
  // A fake may well be too poor to pass for speech, and is still one to be rejected.
  const genuine = speechless.filter((key) => !(distinct.get(key) as Clip).fake);
  if (!areLikelyVadMisses(genuine.length, distinct.size)) {
    for (const path of genuine) {
      found.seconds.delete(path);
      found.bad.push({ path, cause: NO_SPEECH });
    }
  } else if (speechless.length > 0)
    warn(`no speech was found, so all of their sound is used: ${abridged(speechless)}`);
  if (cut.length > 0) warn(`cut short, so used as far as they go: ${abridged(cut, 5)}`);
  if (mixed.length > 0)
    warn(
      `channels that differ are mixed, unless a channel column names one: ${abridged(mixed, 5)}`,
    );
  return { ...found, bad: found.bad.concat(checkHeads(undecoded)) };
}

const listBadFiles = (bad: BadFile[]): string =>
  bad.map(({ path, cause }) => `  ${path}: ${cause}`).join('\n');

/** As `inspectClips`, but bad files stop the work unless the user asked to leave them out. */
export async function requireUsable(
  loader: Loader,
  clips: AudioSource[],
  { skipBadFiles, isSpeech = true, ...scope }: Scope & { skipBadFiles?: boolean } = {},
): Promise<Inspection> {
  const found = await inspectClips(loader, clips, { isSpeech, ...scope });
  const { bad, narrowBand } = found;
  const count = `${bad.length} bad file${bad.length === 1 ? '' : 's'}`;
  if (bad.length > 0 && !skipBadFiles) {
    throw new InputError(
      `${count}:\n${listBadFiles(bad)}\nMend them, or leave them out with --skip-bad-files.`,
    );
  }
  if (bad.length > 0) warn(`leaving out ${count}:\n${listBadFiles(bad)}`);
  if (isSpeech && narrowBand > 0)
    warn(`${narrowBand} of ${found.seconds.size} clips are narrow-band, as from a telephone`);
  return found;
}
