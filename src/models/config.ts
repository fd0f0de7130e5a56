// The settings that define a model. They are stored with its weights.

export interface FrontendConfig {
  /** `fbank` follows SpeechBrain's Fbank, and `mfcc` torchaudio's MFCC with log mels. */
  name: 'fbank' | 'mfcc';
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
}

export interface NetworkConfig {
  name: 'ecapa-tdnn';
  channels: number;
  embeddingSize: number;
  /** Width of the squeeze-excitation and attention bottlenecks. */
  bottleneck: number;
  /** Whether the model also says how much a clip sounds like a fake. */
  spoofHead?: boolean;
}

export interface ModelConfig {
  frontend: FrontendConfig;
  model: NetworkConfig;
}

export const featureCount = ({ name, mels, mfccs }: FrontendConfig): number =>
  name === 'mfcc' ? mfccs : mels;

export const frameCount = ({ hopSamples }: FrontendConfig, samples: number): number =>
  1 + Math.floor(samples / hopSamples);
