import { Registry } from '../../core/registry.js';
import type { FrontendConfig } from '../config.js';
import type { Encoder } from './encoders/encoder.js';
import { selfSupervised } from './encoders/features.js';
import { wavlm } from './encoders/wavlm.js';
import { fbank, kaldi, mfcc, toolkitFrontends } from './spectral.js';

export const FRONTENDS = new Registry('frontends', [
  fbank,
  mfcc,
  kaldi,
  ...toolkitFrontends,
  selfSupervised('wavlm_base', wavlm, 'hf:microsoft/wavlm-base'),
  selfSupervised('wavlm_large', wavlm, 'hf:microsoft/wavlm-large'),
]);

export const isEncoder = (name: string | undefined): boolean =>
  FRONTENDS.find(name)?.encoder !== undefined;

export const encoderOf = ({ name }: FrontendConfig): Encoder =>
  FRONTENDS.get(name).encoder as Encoder;
