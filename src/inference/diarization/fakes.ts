// Finds what seems fake in each voice of a recording, and gives that a label of its own.
import { SAMPLE_RATE } from '../../audio/limits.js';
import { groupBy } from '../../core/collections.js';
import { progressBar } from '../../core/log.js';
import type { LabelledSpan } from '../../scoring/resegmentation.js';
import { durationOf, intersect, type Span, subtract, unite } from '../../scoring/spans.js';
import { isSurelyFake, type SpoofFinding } from '../../scoring/spoof.js';
import type { SpeakerEmbedder } from '../embedder.js';
import { selectSpeech } from '../recording.js';
import { soloSpeech } from './naming.js';
import { samplesOf } from './speech.js';
import type { Conversation } from './turns.js';

/** A voice with fewer samples to itself is not judged. */
const MIN_SAMPLES = SAMPLE_RATE / 2;

/** A stretch goes on across a pause of this many samples. */
const MAX_PAUSE = SAMPLE_RATE;

/** The part of `spans` that lies between two samples of their concatenation. */
function partOf(spans: Span[], from: number, to: number): Span[] {
  let offset = 0;
  return spans.flatMap(([first, last]): Span[] => {
    const [start, end] = [from, to].map((at) => Math.round(first + at - offset));
    offset += last - first;
    return intersect([[first, last]], [[start, end]]);
  });
}

/** The turns, with the fakes split off, and the finding on each label. A label may lack one. */
export async function splitOffFakes(
  embedder: SpeakerEmbedder,
  conversation: Conversation,
  turns: LabelledSpan[],
): Promise<{ turns: LabelledSpan[]; findings: Map<number, SpoofFinding> }> {
  const findings = new Map<number, SpoofFinding>();
  if (!embedder.detector) return { turns, findings };
  const [voices, solos] = [groupBy(turns, ({ label }) => label), soloSpeech(turns, conversation)];
  const judge = async (spans: Span[]): ReturnType<SpeakerEmbedder['judge']> => {
    if (durationOf(spans) < MIN_SAMPLES) return undefined;
    const waveform = samplesOf(conversation.waveform, spans);
    const recording = await selectSpeech(embedder.audio, { waveform }, 'a voice', { vad: false });
    recording.isNarrowBand ||= conversation.isNarrowBand;
    return embedder.judge(recording);
  };
  const progress = progressBar('looking for fakes', voices.size, 0, embedder.audio.call);
  const split: LabelledSpan[] = [];
  let [nextLabel, done] = [Math.max(...voices.keys()) + 1, 0];
  for (const [label, own] of voices) {
    const [all, speech] = [own.map(({ span }) => span), solos.get(label) ?? []];
    let found = await judge(speech);
    const stretches = isSurelyFake(found) ? (found?.stretches ?? []) : [];
    const faked = unite(
      stretches.flatMap(({ start, end }) => partOf(speech, start * SAMPLE_RATE, end * SAMPLE_RATE)),
      MAX_PAUSE,
    );
    const rest = subtract(speech, faked);
    // A window's edge is uncertain by about a second, so so little beside a fake belongs to it.
    if (found && faked.length > 0 && durationOf(rest) > 1.5 * SAMPLE_RATE) {
      findings.set(nextLabel, found);
      split.push(...intersect(all, faked).map((span) => ({ span, label: nextLabel })));
      split.push(...subtract(all, faked).map((span) => ({ span, label })));
      nextLabel++;
      found = await judge(rest);
    } else split.push(...own);
    if (found) findings.set(label, found);
    progress(++done);
  }
  return { turns: split.sort((a, b) => a.span[0] - b.span[0]), findings };
}
