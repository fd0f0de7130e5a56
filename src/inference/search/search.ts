// Who speaks when in a long recording. Its speech is clustered by speaker, and each cluster is
// identified once, from more speech than any one turn has.
import { SAMPLE_RATE } from '../../audio/limits.js';
import { isNarrowBand as isNarrowBandWaveform, requireSound } from '../../audio/dsp/silence.js';
import { groupBy } from '../../core/collections.js';
import { InputError } from '../../core/errors.js';
import { progressBar } from '../../core/log.js';
import { concatenate } from '../../core/vectors.js';
import { NO_SPEECH } from '../../audio/vad/find.js';
import { clusterSpeakers } from '../../scoring/clustering.js';
import { decisionFor } from '../../scoring/conditions.js';
import { embedWaveform } from '../embed.js';
import { type Identification, identify, type IdentifyOptions } from '../identification/identify.js';
import type { EnrolledSpeakers } from '../identification/enrolled-speakers.js';
import { type SpeakerEmbedder, requireChannel } from '../embedder.js';
import { type Audio, decodePart } from '../recording.js';
import { modelWarnings, qualityWarningCodes, type Warning, warningOf } from '../warnings.js';
import {
  embedWindows,
  findSpeechSpans,
  normaliseLevel,
  type Window,
  WINDOW_SECONDS,
} from './windows.js';

/** A cluster is identified from about this many windows, taken in runs of this many neighbours. */
const [WINDOWS_PER_CLUSTER, WINDOWS_PER_RUN] = [18, 3];

/** A turn continues across a pause of up to this many seconds. */
const MAX_PAUSE_SECONDS = 1;

/** Places the clustering threshold between the model's EER threshold (0) and its minDCF one (1). */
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
  /** This voice's score against the nearest known speaker, and the threshold for naming it. */
  score: number;
  threshold: number;
  /** Counted from 1. It tells unknown people apart, though one person may get several. */
  voice: number;
  /** Set if the model's spoof head scores the voice as a fake. `speaker` is then null. */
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
function sampleCluster(waveform: Float32Array, windows: Window[]): Float32Array {
  const runs = Math.ceil(windows.length / WINDOWS_PER_RUN);
  const step = Math.max(1, runs / (WINDOWS_PER_CLUSTER / WINDOWS_PER_RUN));
  const spans: number[][] = [];
  for (let run = 0; run < runs; run += step) {
    for (const { start, end } of windows
      .slice(Math.floor(run) * WINDOWS_PER_RUN)
      .slice(0, WINDOWS_PER_RUN)) {
      const last = spans.at(-1);
      if (last?.[1] === start) last[1] = end;
      else spans.push([start, end]);
    }
  }
  return concatenate(spans.map(([start, end]) => normaliseLevel(waveform.subarray(start, end))));
}

function turnsOf(
  windows: Window[],
  labels: number[],
  identifications: Identification[],
  offset: number,
): Turn[] {
  const seconds = (samples: number): number =>
    Math.round(1000 * (offset + samples / SAMPLE_RATE)) / 1000;
  const turns: Turn[] = [];
  for (const [i, window] of windows.entries()) {
    const {
      speaker,
      candidates: [{ score, threshold, verdict }],
    } = identifications[labels[i]];
    const [start, end, voice, last] = [
      seconds(window.start),
      seconds(window.end),
      labels[i] + 1,
      turns.at(-1),
    ];
    const continues = speaker === null ? last?.voice === voice : last?.speaker === speaker;
    if (last && continues && start - last.end <= MAX_PAUSE_SECONDS) last.end = end;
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
  enrolled: EnrolledSpeakers,
  audio: Audio,
  searchOptions: SearchOptions,
): Promise<{ result: Search; recording: SearchedRecording }> {
  const {
    session,
    model: { card },
  } = embedder;
  const options = { ...embedder.decisionOptions(searchOptions), top: 1 };
  // Rejects invalid options before an hour of audio is processed.
  identify(card, enrolled, enrolled.people[0], options);
  const { waveform, name, start, ...file } = await decodePart(embedder.audio, audio, options);
  requireChannel([file], options);
  requireSound(waveform, name);
  const { speechSpans, blocks } =
    options.vad === false
      ? { speechSpans: [[0, waveform.length]], blocks: [] }
      : await findSpeechSpans(embedder.audio.vadModel, waveform);
  if (speechSpans.length === 0) throw new InputError(`${name}: ${NO_SPEECH}`, 'no-speech');
  const windows = await embedWindows(session, waveform, speechSpans);

  const isNarrowBand =
    blocks.length > 0
      ? blocks.every((block) => block.isNarrowBand)
      : isNarrowBandWaveform(waveform);
  const conditions = { speechSeconds: WINDOW_SECONDS, isNarrowBand };
  const { eer, minDcf } = decisionFor(card, [conditions], conditions).thresholds;
  const labels = clusterSpeakers(
    windows.map(({ embedding }) => embedding),
    windows.map(({ followsPause }) => followsPause),
    eer + STRICTNESS * (minDcf - eer),
  );
  const clusters = groupBy(windows.keys(), (i) => labels[i]);
  const identifications: Identification[] = [];
  const progress = progressBar('identifying speakers', clusters.size);
  for (const members of clusters.values()) {
    const sample = sampleCluster(
      waveform,
      members.map((i) => windows[i]),
    );
    const embedded = {
      ...(await embedWaveform(session, sample)),
      isNarrowBand: isNarrowBand || isNarrowBandWaveform(sample),
    };
    progress(
      identifications.push(
        identify(card, enrolled, { recordings: [embedded], warnings: [] }, options),
      ),
    );
  }

  const seconds = speechSpans.reduce((sum, [first, last]) => sum + last - first, 0) / SAMPLE_RATE;
  const codes = new Set(
    [{ isNarrowBand }, ...blocks].flatMap((block) =>
      qualityWarningCodes({ ...file, ...block, seconds }),
    ),
  );
  const result = {
    segments: turnsOf(windows, labels, identifications, start),
    warnings: [...Array.from(codes, (code) => warningOf(code, name)), ...modelWarnings(card)],
  };
  return { result, recording: { name, start, waveform } };
}
