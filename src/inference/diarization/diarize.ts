// Who speaks when in a recording of several people: the pipeline of `diarize` and `search`.
import { SAMPLE_RATE } from '../../audio/limits.js';
import { isNarrowBand as isNarrowBandWaveform, requireSound } from '../../audio/dsp/silence.js';
import { NO_SPEECH } from '../../audio/vad/find.js';
import { groupBy } from '../../core/collections.js';
import { InputError } from '../../core/errors.js';
import { abortable } from '../../runtime/session.js';
import type { LabelledSpan } from '../../scoring/resegmentation.js';
import { durationOf, type Span } from '../../scoring/spans.js';
import { isChecked, isSurelyFake, type SpoofFinding } from '../../scoring/spoof.js';
import { requireChannel, type SpeakerEmbedder } from '../embedder.js';
import type { EnrolledSpeakers } from '../identification/enrolled-speakers.js';
import { type Identification, identify } from '../identification/identify.js';
import { type Audio, decodePart } from '../recording.js';
import {
  isInconclusive,
  modelWarnings,
  qualityWarningCodes,
  type Warning,
  warningOf,
} from '../warnings.js';
import { splitOffFakes } from './fakes.js';
import { identifyVoices, mergeByName } from './naming.js';
import type {
  Diarization,
  DiarizationFiles,
  DiarizedRecording,
  DiarizedTurn,
  Search,
  SearchOptions,
  Turn,
} from './result.js';
import type { SegmentationModel } from './segmentation.js';
import { findSpeechSpans } from './speech.js';
import { findTurns, tidyTurns } from './turns.js';

/** What the pipeline needs of its platform. */
export interface DiarizationPlatform {
  /** Undefined if there is none to use. The caller releases it. */
  openSegmentation(source: SearchOptions['segmentation']): Promise<SegmentationModel | undefined>;
  /** Checks `out` and `transcript` before the work, and returns what writes the files after it. */
  openOutput(
    options: SearchOptions & { out: string },
    recording: DiarizedRecording,
  ): Promise<(result: Diarization) => Promise<DiarizationFiles>>;
}

function speakerRange(speakers: SearchOptions['speakers'] = [1, Infinity]): [number, number] {
  const [min, max] = Array.isArray(speakers) ? speakers : [speakers, speakers];
  if (Number.isInteger(min) && min >= 1 && Math.floor(max) === max && max >= min) return [min, max];
  throw new InputError(
    `speakers must be a whole number from 1, or the fewest and the most in that order, not ${speakers}`,
  );
}

const toSeconds = (samples: number, offset = 0): number =>
  Math.round(1000 * (offset + samples / SAMPLE_RATE)) / 1000;

/** Marks the turns of a fake, with whom it would pass for. */
function fakeMark(
  finding: SpoofFinding | undefined,
  found?: Identification,
): Pick<DiarizedTurn, 'fake' | 'imitates'> {
  if (!(found ? found.fake : isSurelyFake(finding))) return {};
  const best = found?.candidates[0];
  return {
    fake: true,
    ...(best && { imitates: best.score >= best.threshold ? best.speaker : null }),
  };
}

/** Gives each voice its name, or a label that is nobody's name. `offset` is in seconds. */
function describeTurns(
  turns: LabelledSpan[],
  identifications: Map<number, Identification> | undefined,
  findings: Map<number, SpoofFinding>,
  offset: number,
): Pick<Diarization, 'segments' | 'speakers'> {
  const secondsOf = (own: LabelledSpan[]): number =>
    toSeconds(durationOf(own.map(({ span }) => span)));
  const names = new Set([...(identifications?.values() ?? [])].map(({ speaker }) => speaker));
  const markOf = (label: number): ReturnType<typeof fakeMark> =>
    fakeMark(findings.get(label), identifications?.get(label));
  const nextLabel = (kind: string, count = 1): string => {
    const label = `${kind}-${count}`;
    return names.size < names.add(label).size ? label : nextLabel(kind, count + 1);
  };
  const [voices, total] = [groupBy(turns, ({ label }) => label), secondsOf(turns)];
  const speakers = Array.from(voices, ([label, own]) => {
    const found = identifications?.get(label);
    return {
      speaker:
        found?.speaker ??
        nextLabel(markOf(label).fake ? 'fake' : identifications ? 'unknown' : 'speaker'),
      enrolled: typeof found?.speaker === 'string',
      ...(found && { inconclusive: found.inconclusive }),
      ...markOf(label),
      seconds: secondsOf(own),
      share: secondsOf(own) / total,
    };
  });
  const order = [...voices.keys()];
  const segments = turns.map(({ span, label }) => {
    const [found, index] = [identifications?.get(label), order.indexOf(label)];
    const { score, threshold } = found?.candidates[0] ?? {};
    return {
      start: toSeconds(span[0], offset),
      end: toSeconds(span[1], offset),
      speaker: speakers[index].speaker,
      voice: index + 1,
      ...(found && { score, threshold, inconclusive: found.inconclusive }),
      ...markOf(label),
    };
  });
  return { segments, speakers };
}

/** Why voices could not be judged, once for each cause. */
function doubtsAbout(identifications: Identification[]): Warning[] {
  const doubts = identifications
    .flatMap(({ inconclusive, warnings }) => (inconclusive ? warnings : []))
    .filter((each) => isInconclusive([each]));
  return Array.from(
    groupBy(doubts, ({ code }) => code),
    ([code, { length }]) => warningOf(code, `${length} of ${identifications.length} voices`),
  );
}

async function diarizeRecording(
  embedder: SpeakerEmbedder,
  segmentation: SegmentationModel | undefined,
  enrolled: EnrolledSpeakers | undefined,
  { waveform, name, start, ...file }: DiarizedRecording,
  options: SearchOptions,
): Promise<Diarization> {
  const { speech, blocks } =
    options.vad === false
      ? { speech: [[0, waveform.length] as Span], blocks: [] }
      : await findSpeechSpans(embedder.audio, waveform);
  const isNarrowBand =
    blocks.length > 0
      ? blocks.every((block) => block.isNarrowBand)
      : isNarrowBandWaveform(waveform);
  const conversation = { waveform, speech, isNarrowBand, speakers: speakerRange(options.speakers) };
  const [minSpeakers] = conversation.speakers;
  const session = segmentation && abortable(segmentation.session, options.signal);
  const { turns: found, groups } = await findTurns(
    embedder,
    session,
    conversation,
    Boolean(enrolled),
  );
  if (found.length === 0) throw new InputError(`${name}: ${NO_SPEECH}`, 'no-speech');
  const judged = await splitOffFakes(embedder, conversation, found);
  const identifications =
    enrolled && (await identifyVoices(embedder, enrolled, conversation, judged, options));
  const turns = tidyTurns(
    identifications
      ? mergeByName(judged.turns, identifications, minSpeakers, groups)
      : judged.turns,
  );

  const { segments, speakers } = describeTurns(turns, identifications, judged.findings, start);
  const seconds = speakers.reduce((sum, each) => sum + each.seconds, 0);
  const codes = new Set(
    [{ isNarrowBand }, ...blocks].flatMap((block) =>
      qualityWarningCodes({ ...file, ...block, seconds }),
    ),
  );
  if (speakers.length < minSpeakers) codes.add('fewer-speakers');
  const warnings = [
    ...Array.from(codes, (code) => warningOf(code, name)),
    ...doubtsAbout([...(identifications?.values() ?? [])]).filter(({ code }) => !codes.has(code)),
    ...modelWarnings(embedder.model.card),
  ];
  const findings = [...judged.findings.values()];
  return {
    segments,
    speakers,
    segmentation: segmentation?.location ?? null,
    cloningChecked: findings.length > 0 && findings.every(isChecked),
    inconclusive: speakers.every(({ inconclusive }) => inconclusive),
    warnings,
  };
}

export async function diarize(
  embedder: SpeakerEmbedder,
  platform: DiarizationPlatform,
  enrolled: EnrolledSpeakers | undefined,
  audio: Audio,
  given: SearchOptions,
): Promise<Diarization> {
  const options = { ...embedder.decisionOptions(given), top: 1 };
  const { out, transcript } = options;
  // Invalid options are refused before an hour of audio is processed.
  speakerRange(options.speakers);
  if (transcript !== undefined && out === undefined)
    throw new InputError('a transcript needs `out`, where it is written with its speakers');
  if (enrolled) identify(embedder.model.card, enrolled, enrolled.people[0], options);
  else if ((options.threshold ?? options.strangerRate ?? options.asNorm) !== undefined)
    throw new InputError(
      'a threshold, a stranger rate and AS-Norm are for naming people, so they need a gallery',
    );
  const segmentation = await platform.openSegmentation(options.segmentation);
  try {
    const recording = await decodePart(embedder.audio, audio, options);
    requireChannel([recording], options);
    requireSound(recording.waveform, recording.name);
    const write =
      out === undefined ? undefined : await platform.openOutput({ ...options, out }, recording);
    const result = await diarizeRecording(embedder, segmentation, enrolled, recording, options);
    if (!segmentation && options.segmentation === undefined)
      result.warnings.push(warningOf('no-segmentation', recording.name));
    return { ...result, ...(await write?.(result)) };
  } finally {
    await segmentation?.session.release();
  }
}

/** As `search` gives a diarisation: someone unknown has null in place of a label. */
export const asSearch = (result: Diarization): Search => ({
  ...result,
  warnings: result.warnings.filter(({ code }) => code !== 'no-segmentation'),
  segments: result.segments.map((turn) => ({
    ...(turn as Turn),
    speaker: result.speakers[turn.voice - 1].enrolled ? turn.speaker : null,
  })),
});
