// Who speaks when in a long recording. Its speech is sorted into voices, and each voice is identified
// once, from more speech than any one turn has.
import { SAMPLE_RATE } from '../../audio/limits.js';
import { isNarrowBand as isAllNarrow, requireSound } from '../../audio/dsp/silence.js';
import { groupBy } from '../../core/collections.js';
import { InputError } from '../../core/errors.js';
import { progressBar } from '../../core/log.js';
import { concatenate } from '../../core/vectors.js';
import { NO_SPEECH } from '../../audio/vad/find.js';
import { sortIntoVoices } from '../../scoring/clustering.js';
import { decisionFor } from '../../scoring/conditions.js';
import { embedWaveform } from '../embed.js';
import { type Identification, identify, type IdentifyOptions } from '../identification/identify.js';
import type { Roster } from '../identification/roster.js';
import { type SpeakerEmbedder, requireChannel } from '../embedder.js';
import { type Audio, decodePart } from '../recording.js';
import { flawsOf, type Warning, warningOf } from '../warnings.js';
import { embedWindows, findStretches, levelled, type Window, WINDOW_SECONDS } from './windows.js';

/** A voice is identified from about this much of its speech, in this many windows at a time. */
const [HEARD_WINDOWS, TOGETHER] = [18, 3];

/** A turn goes on across a pause of up to this many seconds. */
const LONGEST_PAUSE = 1;

/** Where windows count as one voice, between the model's EER threshold (0) and its stricter one (1). */
const STRICTNESS = 0.4;

export interface SearchOptions extends Omit<IdentifyOptions, 'top'> {
  /** A folder for the RTTM file and the page, or the name of either. Without it, nothing is written. */
  out?: string;
}

export interface Turn {
  /** In seconds from the start of the file. */
  start: number;
  end: number;
  /** Null for someone unknown. */
  speaker: string | null;
  /** Of this voice against the nearest known speaker, and what would have named it. */
  score: number;
  threshold: number;
  /** Counted from 1. It tells unknown people apart, though one person may get several. */
  voice: number;
  /** Set if the model's spoof head takes the voice for a fake. It then has no name. */
  fake?: true;
}

export interface Search {
  segments: Turn[];
  warnings: Warning[];
  /** The files that were written. */
  rttm?: string;
  page?: string;
}

export interface SearchedRecording {
  name: string;
  /** Where in the file the waveform starts, in seconds. */
  start: number;
  waveform: Float32Array;
}

/** Runs of neighbouring windows, from all over the recording. */
function sampleOf(waveform: Float32Array, windows: Window[]): Float32Array {
  const runs = Math.ceil(windows.length / TOGETHER);
  const step = Math.max(1, runs / (HEARD_WINDOWS / TOGETHER));
  const spans: number[][] = [];
  for (let run = 0; run < runs; run += step) {
    for (const { start, end } of windows.slice(Math.floor(run) * TOGETHER).slice(0, TOGETHER)) {
      const last = spans.at(-1);
      if (last?.[1] === start) last[1] = end;
      else spans.push([start, end]);
    }
  }
  return concatenate(spans.map(([start, end]) => levelled(waveform.subarray(start, end))));
}

function turnsOf(
  windows: Window[],
  voices: number[],
  found: Identification[],
  offset: number,
): Turn[] {
  const seconds = (samples: number): number =>
    Math.round(1000 * (offset + samples / SAMPLE_RATE)) / 1000;
  const turns: Turn[] = [];
  for (const [i, window] of windows.entries()) {
    const {
      speaker,
      candidates: [{ score, threshold, verdict }],
    } = found[voices[i]];
    const [start, end, voice, last] = [
      seconds(window.start),
      seconds(window.end),
      voices[i] + 1,
      turns.at(-1),
    ];
    const goesOn = speaker === null ? last?.voice === voice : last?.speaker === speaker;
    if (last && goesOn && start - last.end <= LONGEST_PAUSE) last.end = end;
    else
      turns.push({
        start,
        end,
        speaker,
        score,
        threshold,
        voice,
        ...(verdict === 'likely deepfake' && { fake: true }),
      });
  }
  return turns;
}

export async function search(
  embedder: SpeakerEmbedder,
  roster: Roster,
  audio: Audio,
  given: SearchOptions,
): Promise<{ result: Search; recording: SearchedRecording }> {
  const {
    session,
    model: { card },
  } = embedder;
  const options = { ...embedder.decisionOptions(given), top: 1 };
  // Options that cannot be used are refused before an hour is listened to.
  identify(card, roster, roster.people[0], options);
  const { waveform, name, start, ...file } = await decodePart(embedder.audio, audio, options);
  requireChannel([file], options);
  requireSound(waveform, name);
  const { stretches, blocks } =
    options.vad === false
      ? { stretches: [[0, waveform.length]], blocks: [] }
      : await findStretches(embedder.audio.vadModel, waveform);
  if (stretches.length === 0) throw new InputError(`${name}: ${NO_SPEECH}`);
  const windows = await embedWindows(session, waveform, stretches);

  const isNarrowBand =
    blocks.length > 0 ? blocks.every((block) => block.isNarrowBand) : isAllNarrow(waveform);
  const side = { speechSeconds: WINDOW_SECONDS, isNarrowBand };
  const { eer, minDcf } = decisionFor(card, [side], side).thresholds;
  const voices = sortIntoVoices(
    windows.map(({ embedding }) => embedding),
    windows.map(({ followsPause }) => followsPause),
    eer + STRICTNESS * (minDcf - eer),
  );
  const groups = groupBy(windows.keys(), (i) => voices[i]);
  const found: Identification[] = [];
  const show = progressBar('naming voices', groups.size);
  for (const own of groups.values()) {
    const sample = sampleOf(
      waveform,
      own.map((i) => windows[i]),
    );
    const heard = {
      ...(await embedWaveform(session, sample)),
      isNarrowBand: isNarrowBand || isAllNarrow(sample),
    };
    show(found.push(identify(card, roster, { recordings: [heard], warnings: [] }, options)));
  }

  const seconds = stretches.reduce((sum, [first, last]) => sum + last - first, 0) / SAMPLE_RATE;
  const flaws = new Set(
    [{ isNarrowBand }, ...blocks].flatMap((block) => flawsOf({ ...file, ...block, seconds })),
  );
  const result = {
    segments: turnsOf(windows, voices, found, start),
    warnings: Array.from(flaws, (code) => warningOf(code, name)),
  };
  return { result, recording: { name, start, waveform } };
}
