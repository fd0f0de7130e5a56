import { Registry } from '../../host/registry.js';
import type { FrontendConfig } from '../../inference/model-config.js';
import type { Encoder } from './encoders/encoder.js';
import { selfSupervised } from './encoders/features.js';
import { hubert, wav2vec2 } from './encoders/wav2vec2.js';
import { wavlm } from './encoders/wavlm.js';
import { fbank, kaldi, mfcc, toolkitFrontends } from './spectral.js';

export const FRONTENDS = new Registry('frontends', [
  fbank,
  mfcc,
  kaldi,
  ...toolkitFrontends,
  selfSupervised('wavlm_base', wavlm, 'hf:microsoft/wavlm-base'),
  selfSupervised('wavlm_large', wavlm, 'hf:microsoft/wavlm-large'),
  selfSupervised('wav2vec2_base', wav2vec2, 'hf:facebook/wav2vec2-base-960h'),
  selfSupervised('wav2vec2_large', wav2vec2, 'hf:facebook/wav2vec2-large-lv60'),
  selfSupervised('hubert_base', hubert, 'hf:facebook/hubert-base-ls960'),
  selfSupervised('hubert_large', hubert, 'hf:facebook/hubert-large-ll60k'),
]);

export const isEncoder = (name: string | undefined): boolean =>
  FRONTENDS.find(name)?.encoder !== undefined;

export const encoderOf = ({ name }: FrontendConfig): Encoder =>
  FRONTENDS.get(name).encoder as Encoder;
