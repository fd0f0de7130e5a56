// Verdicts and names for live audio. A stranger's score wanders as speech comes in, and each look is
// another chance for it to cross the threshold. So a result before the end accepts only with a margin.
import { strangerDeviation } from '../../scoring/open-set.js';
import { compare, type Verification, type VerifyOptions } from '../compare.js';
import type { Speaker, SpeakerEmbedder } from '../embedder.js';
import type { EnrolledSpeakers } from '../identification/enrolled-speakers.js';
import { type Identification, identify, type IdentifyOptions } from '../identification/identify.js';
import type { ModelCard } from '../model-card.js';
import { warningOf } from '../warnings.js';
import type { LiveAudio, LiveOptions } from './events.js';
import { LiveStream } from './stream.js';

/** In standard deviations of strangers' scores. Tuned on validation speakers with bench/live.ts. */
const MARGIN = 1.5;

const TOO_EARLY = warningOf('too-early', 'the question');

function early<Result extends Verification>(
  result: Result,
  card: ModelCard,
  { asNorm }: VerifyOptions,
): Result {
  const margin = MARGIN * strangerDeviation(asNorm ? card.asNorm : card);
  if (!result.accept || result.score >= result.threshold + margin) return result;
  const warnings = [...result.warnings, TOO_EARLY];
  return { ...result, accept: false, verdict: 'inconclusive', inconclusive: true, warnings };
}

export async function verifyLive(
  embedder: SpeakerEmbedder,
  references: Speaker,
  given: LiveOptions<Verification> & VerifyOptions,
): Promise<LiveAudio<Verification>> {
  const [{ card }, options] = [embedder.model, embedder.decisionOptions(given)];
  const enrolment = await embedder.embed(references, 'reference', options);
  // Refuses invalid options before anyone speaks.
  compare(card, enrolment, enrolment, options);
  return new LiveStream(embedder, options, (question, isFinal) => {
    const result = compare(card, enrolment, question, options);
    return isFinal ? result : early(result, card, options);
  });
}

export function identifyLive(
  embedder: SpeakerEmbedder,
  enrolled: EnrolledSpeakers,
  given: LiveOptions<Identification> & IdentifyOptions,
): LiveAudio<Identification> {
  const [{ card }, options] = [embedder.model, embedder.decisionOptions(given)];
  identify(card, enrolled, enrolled.people[0], options);
  return new LiveStream(embedder, options, (question, isFinal) => {
    const result = identify(card, enrolled, question, options);
    if (isFinal) return result;
    const candidates = result.candidates.map((each) => early(each, card, options));
    if (result.speaker === null || candidates[0].accept) return { ...result, candidates };
    const warnings = [...result.warnings, TOO_EARLY];
    return { ...result, speaker: null, inconclusive: true, candidates, warnings };
  });
}
