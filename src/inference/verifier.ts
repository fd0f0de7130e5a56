// Compares any number of questions with one speaker, whose references are embedded once.
import { compare, type Verification, type VerifyOptions } from './compare.js';
import { requireChannel, type Speaker, type SpeakerEmbedder } from './embedder.js';

interface Verifier {
  verify(question: Speaker): Promise<Verification>;
  /** Throws if a channel or track is chosen, but no recording so far has had several. */
  requireChannel(): void;
}

export async function createVerifier(
  embedder: SpeakerEmbedder,
  references: Speaker,
  options: VerifyOptions,
): Promise<Verifier> {
  const enrolment = await embedder.embed(references, 'reference', options);
  const sides = [enrolment];
  return {
    async verify(question) {
      const questioned = await embedder.embed(question, 'question', options);
      sides.push(questioned);
      return compare(embedder.model.card, enrolment, questioned, embedder.decisionOptions(options));
    },
    requireChannel: () => requireChannel(sides, options),
  };
}
