// The catalogue of published models. A name always means the same file, pinned by its SHA-256.
import { createHash } from 'node:crypto';
import fs from 'node:fs';
import path from 'node:path';
import { InputError } from '../core/errors.js';
import { cacheFolder } from '../host/cache/cache-folder.js';
import { isFolder, pathsIn, readBytes } from '../host/files.js';
import { BUNDLED } from './bundled.js';

export interface PublishedFile {
  name: string;
  description: string;
  licence: string;
  hub: keyof typeof HUBS;
  repository: string;
  revision: string;
  file: string;
  bytes: number;
  sha256: string;
  /** Whether Hugging Face asks for a token. */
  isGated?: boolean;
}

export interface PublishedModel extends PublishedFile {
  network: { name: string; channels: number };
  /** The toolkit whose filterbank the model expects, where the weights do not show it. */
  features?: string;
  /** On the LibriSpeech test trials. Absent from a model whose real weights are untested. */
  eer?: number;
  /** The JSON file of its thresholds and calibration, which scripts/fit-cards.mjs writes. */
  card?: URL;
}

export const HUBS = {
  ModelScope: {
    variable: 'MODELSCOPE_ENDPOINT',
    endpoint: 'https://modelscope.cn',
    under: '/models',
  },
  'Hugging Face': { variable: 'HF_ENDPOINT', endpoint: 'https://huggingface.co', under: '' },
};

export const CATALOGUE: PublishedModel[] = [
  {
    name: 'campplus',
    description: "3D-Speaker's CAM++, for Chinese and English",
    licence: 'Apache-2.0',
    hub: 'ModelScope',
    repository: 'iic/speech_campplus_sv_zh_en_16k-common_advanced',
    revision: 'v1.0.0',
    file: 'campplus_cn_en_common.pt',
    bytes: 28_044_640,
    sha256: '92f29b94e6948786a26778c9e302525d185bb08c8b9f5252ed98776902840199',
    network: { name: 'campplus', channels: 128 },
    features: '3d-speaker',
    eer: 0.0226,
    card: new URL('../../assets/campplus-card.json', import.meta.url),
  },
  {
    name: 'speechbrain-ecapa',
    description: "SpeechBrain's ECAPA-TDNN, from VoxCeleb",
    licence: 'Apache-2.0',
    hub: 'Hugging Face',
    repository: 'speechbrain/spkrec-ecapa-voxceleb',
    revision: '0f99f2d0ebe89ac095bcc5903c4dd8f72b367286',
    file: 'embedding_model.ckpt',
    bytes: 83_316_686,
    sha256: '0575cb64845e6b9a10db9bcb74d5ac32b326b8dc90352671d345e2ee3d0126a2',
    network: { name: 'ecapa-tdnn', channels: 1024 },
  },
  {
    name: 'wespeaker-resnet34',
    description: "WeSpeaker's ResNet-34 with large-margin fine-tuning, from VoxCeleb",
    licence: 'CC-BY-4.0',
    hub: 'Hugging Face',
    repository: 'Wespeaker/wespeaker-voxceleb-resnet34-LM',
    revision: 'f0c48c298fd835726c27956a5d617bad7115627e',
    file: 'avg_model',
    bytes: 45_053_131,
    sha256: '9872b375f2c6a3851ca471cbbf59e06efd23a627d78bf5872e1f0269fd298449',
    network: { name: 'resnet34-wespeaker', channels: 256 },
    features: 'wespeaker',
  },
];

/** Detectors of deepfakes, for --detector. Their real weights are untested. */
export const DETECTORS: PublishedFile[] = [
  {
    name: 'spectra',
    description: 'Spectra-AASIST3, a deepfake detector for --detector',
    licence: 'Apache-2.0',
    hub: 'Hugging Face',
    repository: 'lab260/Spectra-AASIST3',
    revision: 'bc0ded888080ddad493177bb53aa6f5b95219d7c',
    file: 'spectra-aasist3.onnx',
    bytes: 1_279_022_864,
    sha256: '5f05c29a01ad80c702b32654db87c2aa6e467c11c67b6d47f2fac873f846cae9',
  },
  {
    name: 'w2v2-aasist',
    description: 'wav2vec 2.0 with AASIST, a detector of older deepfakes for --detector',
    licence: 'MIT',
    hub: 'Hugging Face',
    repository: 'SpeechAntiSpoofingBenchmarks/W2V2-AASIST',
    revision: '196128e5a5101d5cb6ac7701597891bc7de7e7b5',
    file: 'w2v2-aasist.onnx',
    bytes: 1_264_789_106,
    sha256: '837169def567cd68d94f7b5a6bd7ef55a7b64ea9cec61364944bcb66521e92d3',
  },
];

export const SEGMENTATION: PublishedFile = {
  name: 'segmentation-3.0',
  description: "pyannote's model of turns and overlap, for --segmentation",
  licence: 'MIT',
  hub: 'Hugging Face',
  repository: 'pyannote/segmentation-3.0',
  revision: 'e66f3d3b9eb0873085418a7b813d3b369bf160bb',
  file: 'pytorch_model.bin',
  bytes: 5_905_440,
  sha256: 'da85c29829d4002daedd676e012936488234d9255e65e86dfab9bec6b1729298',
  isGated: true,
};

/** The same weights, as sherpa-onnx's maintainer exported them. */
export const SEGMENTATION_COPY: PublishedFile = {
  ...SEGMENTATION,
  repository: 'csukuangfj/sherpa-onnx-pyannote-segmentation-3-0',
  revision: 'main',
  file: 'model.onnx',
  bytes: 5_992_913,
  sha256: '220ad67ca923bef2fa91f2390c786097bf305bceb5e261d4af67b38e938e1079',
  isGated: false,
};

/** The cache folder for the publisher's file and the run files that are converted from it. */
export const publishedModelFolder = ({ name }: PublishedFile): string =>
  path.resolve(cacheFolder(), 'models', name);

export const checkpointPath = (model: PublishedFile): string =>
  path.join(publishedModelFolder(model), model.file);

const sizeOnDisk = (file: string): number | undefined =>
  fs.existsSync(file) ? fs.statSync(file).size : undefined;

export const isDownloaded = (model: PublishedFile): boolean =>
  sizeOnDisk(checkpointPath(model)) === model.bytes;

export const isCopyOf = ({ bytes, sha256 }: PublishedFile, file: string): boolean =>
  sizeOnDisk(file) === bytes &&
  createHash('sha256').update(readBytes(file)).digest('hex') === sha256;

export const wrongFile = (model: PublishedFile): InputError =>
  new InputError(
    `${checkpointPath(model)}: is not the file of ${model.name}, whose SHA-256 is ${model.sha256}; remove it, and it is downloaded again`,
  );

const MODEL_FILE = /^(run\.json|avg_model)$|\.(onnx|safetensors|ckpt|bin|pth?)$/i;

/** A path that exists takes precedence over a model's name, unless it is a folder that holds no model. */
export function isModelPath(source: string): boolean {
  const isName = [...BUNDLED, ...CATALOGUE].some(({ name }) => name === source);
  return isName && isFolder(source)
    ? pathsIn(source, 'files', MODEL_FILE).length > 0
    : fs.existsSync(source);
}

/** Finds the model that `source` names, or whose published file or cache folder it is. */
export const findPublishedModel = (source: string): PublishedModel | undefined =>
  CATALOGUE.find(
    (model) =>
      source === publishedModelFolder(model) ||
      (isModelPath(source) ? isCopyOf(model, source) : model.name === source),
  );

export function downloadUrl(
  { hub, repository, revision, file }: PublishedFile,
  endpoint = HUBS[hub].endpoint,
): string {
  return `${endpoint}${HUBS[hub].under}/${repository}/resolve/${revision}/${file}`;
}
