// The models that come with the package. A name always means the same weights.
import { fileURLToPath } from 'node:url';

const bundled = (
  name: string,
  description: string,
  eer: number,
): { name: string; description: string; eer: number; folder: string } => ({
  name,
  description,
  eer,
  folder: fileURLToPath(new URL(`../../checkpoints/${name}`, import.meta.url)),
});

// The EERs are on the LibriSpeech test trials.
export const MINI = bundled(
  'mini',
  'the default: two small ECAPA-TDNNs, for trying things out',
  0.0714,
);
export const STARTER = bundled('starter', 'a small ECAPA-TDNN that knows audiobooks alone', 0.0919);
export const BUNDLED = [MINI, STARTER];
