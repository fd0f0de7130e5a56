// Names the voices of a recording. Each is identified once, from more speech than any one turn has.
import { SAMPLE_RATE } from '../../audio/limits.js';
import { isNarrowBand as isNarrowBandWaveform } from '../../audio/dsp/silence.js';
import { groupBy } from '../../core/collections.js';
import { progressBar } from '../../core/log.js';
import { concatenate } from '../../core/vectors.js';
import type { LabelledSpan } from '../../scoring/resegmentation.js';
import { durationOf, intersect, type Span, sweep, unite } from '../../scoring/spans.js';
import type { SpoofFinding } from '../../scoring/spoof.js';
import { embedWaveform } from '../embed.js';
import type { SpeakerEmbedder } from '../embedder.js';
import type { EnrolledSpeakers } from '../identification/enrolled-speakers.js';
import { type Identification, identify, type IdentifyOptions } from '../identification/identify.js';
import { qualityWarningCodes, warningOf } from '../warnings.js';
import { samplesOf } from './speech.js';
import type { Conversation } from './turns.js';

/** A voice is identified from at most this many samples, taken in pieces of about this many. */
const [SAMPLE, PIECE] = [18 * SAMPLE_RATE, 3 * SAMPLE_RATE];

/** Pieces from all over the spans. */
function spread(spans: Span[]): Span[] {
  const pieces = spans.flatMap(([first, last]) => {
    const count = Math.max(1, Math.round((last - first) / PIECE));
    const edge = (i: number): number => first + Math.floor((i * (last - first)) / count);
    return Array.from({ length: count }, (_, i): Span => [edge(i), edge(i + 1)]);
  });
  const count = Math.min(pieces.length, Math.ceil((pieces.length * SAMPLE) / durationOf(spans)));
  return unite(
    Array.from({ length: count }, (_, i) => pieces[Math.floor((i * pieces.length) / count)]),
  );
}

/** The speech of each label in which nobody else talks. */
export function soloSpeech(turns: LabelledSpan[], { speech }: Conversation): Map<number, Span[]> {
  const solos: LabelledSpan[] = [];
  for (const [span, active] of sweep(turns.map(({ span, label }) => [label, [span]] as const)))
    if (active.size === 1) solos.push({ span, label: [...active.keys()][0] });
  return new Map(
    Array.from(
      groupBy(solos, ({ label }) => label),
      ([label, own]) => [
        label,
        intersect(
          own.map(({ span }) => span),
          speech,
        ),
      ],
    ),
  );
}

/** The identification of each label, from its solo speech and the detector's finding on it. */
export async function identifyVoices(
  { session, model, audio }: SpeakerEmbedder,
  enrolled: EnrolledSpeakers,
  conversation: Conversation,
  { turns, findings }: { turns: LabelledSpan[]; findings: Map<number, SpoofFinding> },
  options: IdentifyOptions,
): Promise<Map<number, Identification>> {
  const { waveform, isNarrowBand } = conversation;
  const [voices, alone] = [groupBy(turns, ({ label }) => label), soloSpeech(turns, conversation)];
  const identifications = new Map<number, Identification>();
  const progress = progressBar('identifying speakers', voices.size, 0, audio.call);
  for (const [label, own] of voices) {
    const clean = alone.get(label) ?? [];
    const seconds = durationOf(clean) / SAMPLE_RATE;
    const warnings = qualityWarningCodes({ seconds }).map((code) => warningOf(code, 'the voice'));
    const spans = spread(warnings.length > 0 ? own.map(({ span }) => span) : clean);
    const sample = concatenate(spans.map((span) => samplesOf(waveform, [span])));
    const embedded = {
      ...(await embedWaveform(session, sample)),
      detection: findings.get(label),
      isNarrowBand: isNarrowBand || isNarrowBandWaveform(sample),
    };
    const question = { recordings: [embedded], warnings };
    identifications.set(label, identify(model.card, enrolled, question, options));
    progress(identifications.size);
  }
  return identifications;
}

/**
 * Voices with one name are one person. Where that would leave fewer than `minSpeakers`, the worse
 * match loses the name instead. `identifications` is changed to say so. Voices without a name are
 * one person if they are of one group, and were judged alike.
 */
export function mergeByName(
  turns: LabelledSpan[],
  identifications: Map<number, Identification>,
  minSpeakers: number,
  groups?: Map<number, number>,
): LabelledSpan[] {
  const score = ({ candidates }: Identification): number => candidates[0].score;
  const [owners, merged] = [new Map<string, number>(), new Map<number, number>()];
  for (const [label, found] of [...identifications].sort((a, b) => score(b[1]) - score(a[1]))) {
    const group = found.fake ? undefined : groups?.get(label);
    if (found.speaker === null && group === undefined) continue;
    const person = JSON.stringify(found.speaker ?? [group, found.inconclusive]);
    const owner = owners.get(person);
    if (owner === undefined) owners.set(person, label);
    else if (identifications.size - merged.size > minSpeakers) merged.set(label, owner);
    else identifications.set(label, { ...found, speaker: null });
  }
  return turns.map(({ span, label }) => ({ span, label: merged.get(label) ?? label }));
}
