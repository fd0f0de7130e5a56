// Finds the local speakers of overlapping chunks of a recording, and embeds each.
import { MIN_SECONDS, SAMPLE_RATE } from '../../audio/limits.js';
import { groupBy } from '../../core/collections.js';
import { progressBar } from '../../core/log.js';
import type { Session } from '../../runtime/session.js';
import { singleton } from '../../scoring/clustering.js';
import type { Chunk, LabelledSpan, LocalSpeaker } from '../../scoring/resegmentation.js';
import { durationOf, intersect, type Span, subtract } from '../../scoring/spans.js';
import { embedWaveform } from '../embed.js';
import type { SpeakerEmbedder } from '../embedder.js';
import { CHUNK, localActivity } from './segmentation.js';
import { samplesOf } from './speech.js';

/** Chunks start this many samples apart, so that four of them vote on each moment. */
const STEP = CHUNK / 4;

/** The least speech that is split off a local speaker. */
const MIN_SPLIT_SECONDS = 0.8;

/** With less speech to themselves, a local speaker is embedded with the overlap, and counts little. */
const [MIN_ALONE_SECONDS, OVERLAPPED_SECONDS] = [0.4, 0.1];

const secondsOf = (spans: Span[]): number => durationOf(spans) / SAMPLE_RATE;

const withoutOverlap = (spans: Span[], activity: Span[][]): Span[] =>
  subtract(spans, activity.filter((other) => other !== spans).flat());

/** The model may take two people for one. So a local speaker is split where `draft` has several. */
function splitByDraft(activity: Span[][], draft: LabelledSpan[]): Span[][] {
  const voices = [...groupBy(draft, ({ label }) => label).values()];
  return activity.flatMap((spans) => {
    const alone = withoutOverlap(spans, activity);
    const others = voices
      .map((turns) =>
        intersect(
          alone,
          turns.map(({ span }) => span),
        ),
      )
      .sort((a, b) => durationOf(b) - durationOf(a))
      .filter((part, rank) => rank > 0 && secondsOf(part) >= MIN_SPLIT_SECONDS);
    return [subtract(spans, others.flat()), ...others];
  });
}

/** `draft` holds the turns that were found without the segmentation model, in order. */
export async function embedLocalSpeakers(
  { session, audio }: SpeakerEmbedder,
  segmentation: Session,
  waveform: Float32Array,
  draft: LabelledSpan[],
): Promise<Chunk[]> {
  const count = 1 + Math.max(0, Math.ceil((waveform.length - CHUNK) / STEP));
  const chunksPerMoment = Math.max(1, (count * CHUNK) / Math.max(CHUNK, waveform.length));
  const chunks: Chunk[] = [];
  const progress = progressBar('finding turns', count, 0, audio.call);
  for (let [i, from, to] = [0, 0, 0]; i < count; i++) {
    const first = Math.max(0, Math.min(i * STEP, waveform.length - CHUNK));
    const span: Span = [first, Math.min(first + CHUNK, waveform.length)];
    while (draft[from]?.span[1] <= first) from++;
    while (draft[to]?.span[0] < span[1]) to++;
    const local = await localActivity(segmentation, waveform, span);
    const activity = splitByDraft(local, draft.slice(from, to));
    const speakers: LocalSpeaker[] = [];
    for (const spans of activity.filter((each) => secondsOf(each) >= MIN_SECONDS)) {
      const alone = withoutOverlap(spans, activity);
      const heard = secondsOf(alone) >= MIN_ALONE_SECONDS ? alone : spans;
      const { embedding } = await embedWaveform(session, samplesOf(waveform, heard));
      const seconds = Math.max(OVERLAPPED_SECONDS, secondsOf(alone));
      speakers.push({ ...singleton(embedding, seconds, seconds / chunksPerMoment, [i]), spans });
    }
    progress(chunks.push({ span, speakers }));
  }
  return chunks;
}
