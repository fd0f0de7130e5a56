import { Registry } from '../../core/registry.js';
import { asvspoof } from './asvspoof.js';
import { bsi } from './bsi.js';
import { manifestFolder } from './csv.js';
import { speakerFolders, splitFolders } from './folders.js';
import { kaldi } from './kaldi.js';
import { voxceleb } from './voxceleb.js';

/** The first that recognises a folder reads it. Those of plug-ins are asked first. */
export const READERS = new Registry('readers', [
  manifestFolder,
  bsi,
  asvspoof,
  kaldi,
  voxceleb,
  splitFolders,
  speakerFolders,
]);
