import { Registry } from '../../host/registry.js';
import { asvspoof } from './asvspoof.js';
import { asvspoof2021 } from './asvspoof2021.js';
import { bsi } from './bsi.js';
import { cnceleb } from './cnceleb.js';
import { commonVoice } from './commonvoice.js';
import { folders } from './folders.js';
import { inTheWild } from './in-the-wild.js';
import { kaldi } from './kaldi.js';
import { lhotse } from './lhotse.js';
import { manifestFolder, manifests } from './manifests.js';
import { mls } from './mls.js';
import type { Reader } from './reader.js';
import { shards } from './shards.js';
import { timit } from './timit.js';
import { vctk } from './vctk.js';
import { voxceleb } from './voxceleb.js';

/** In the order in which they are tried, after the readers of plug-ins. See detect-layout.ts. */
export const READERS = new Registry<Reader>('readers', [
  manifestFolder,
  bsi,
  asvspoof,
  asvspoof2021,
  inTheWild,
  commonVoice,
  kaldi,
  cnceleb,
  voxceleb,
  timit,
  vctk,
  mls,
  lhotse,
  shards,
  manifests,
  folders,
]);
