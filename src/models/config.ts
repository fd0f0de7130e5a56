// The settings that define a model. They are stored with its weights.

/** The self-supervised front ends: the family in `encoders/` of each, and where its weights are published. */
export const ENCODERS = {
  wavlm_base: { family: 'wavlm', weights: 'hf:microsoft/wavlm-base' },
  wavlm_large: { family: 'wavlm', weights: 'hf:microsoft/wavlm-large' },
} as const;

export type EncoderName = keyof typeof ENCODERS;

export const FRONTENDS = [
  'fbank',
  'mfcc',
  'kaldi',
  ...(Object.keys(ENCODERS) as EncoderName[]),
] as const;

export const ARCHITECTURES = ['ecapa-tdnn', 'resnet34'] as const;

export const isEncoder = (name: string | undefined): name is EncoderName =>
  Object.hasOwn(ENCODERS, name ?? '');

/** What every self-supervised model has. Its family adds the rest. */
export type EncoderShape = {
  width: number;
  layers: number;
  /** The samples that make one frame, and those between two frames. */
  windowSamples: number;
  hopSamples: number;
};

export interface FrontendConfig {
  /** `fbank` follows SpeechBrain's Fbank, `mfcc` torchaudio's MFCC with log mels, and `kaldi` sherpa-onnx. */
  name: (typeof FRONTENDS)[number];
  mels: number;
  /** Cepstral coefficients; `mfcc` only. */
  mfccs: number;
  hopSamples: number;
  /** The rate that the mel filters are laid out for. The audio itself is always 16 kHz. */
  melSampleRate: number;
  /** The waveform is scaled to this RMS first; null leaves it alone. */
  rms: number | null;
  /** Whether each feature's mean over time is subtracted. */
  subtractMean: boolean;
  /** From here on, for self-supervised front ends only. Whether training leaves their weights alone. */
  frozen?: boolean;
  /** The last layer's output, or a learnt mix of all layers'. */
  layers?: 'last' | 'mix';
  /** Where the weights came from. */
  weights?: string;
  shape?: EncoderShape;
}

export interface NetworkConfig {
  name: (typeof ARCHITECTURES)[number];
  /** For `resnet34`, those of the last stage. */
  channels: number;
  embeddingSize: number;
  /** Width of the squeeze-excitation and attention bottlenecks. */
  bottleneck: number;
  /** Whether the model also says how much a clip sounds like a fake. */
  spoofHead?: boolean;
  /** Whether Softplus follows the last layer, so that each output is near 0 or clearly on. */
  softplus?: boolean;
}

export interface ModelConfig {
  frontend: FrontendConfig;
  model: NetworkConfig;
}

export const featureCount = ({ name, mels, mfccs, shape }: FrontendConfig): number =>
  shape?.width ?? (name === 'mfcc' ? mfccs : mels);

export function frameCount({ name, hopSamples, shape }: FrontendConfig, samples: number): number {
  if (name === 'kaldi') return Math.floor((samples + Math.floor(hopSamples / 2)) / hopSamples);
  return (
    1 + Math.floor((samples - (shape?.windowSamples ?? 0)) / (shape?.hopSamples ?? hopSamples))
  );
}
