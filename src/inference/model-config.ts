// The settings that define a model. They are stored with its weights.

/** What every self-supervised model has. Its family adds the rest. */
export type EncoderShape = {
  width: number;
  layers: number;
  /** The frame length and the hop between frames, in samples. */
  windowSamples: number;
  hopSamples: number;
};

export interface FrontendConfig {
  /** An entry of `FRONTENDS`, whose own options are here too. */
  name: string;
  mels: number;
  /** Cepstral coefficients; `mfcc` only. */
  mfccs: number;
  hopSamples: number;
  /** The rate that the mel filters are laid out for. The audio itself is always 16 kHz. */
  melSampleRate: number;
  /** The waveform is scaled to this RMS first; null disables the scaling. */
  rms: number | null;
  /** Whether each feature's mean over time is subtracted. */
  subtractMean: boolean;
  /**
   * Whether training freezes the encoder. This and the fields below are for self-supervised ones.
   */
  frozen?: boolean;
  /** The last layer's output, or a learnt mix of all layers'. */
  layers?: 'last' | 'mix';
  /** How many layers are kept, from the first; all by default. */
  depth?: number;
  /** Where the weights came from. */
  weights?: string;
  shape?: EncoderShape;
}

export interface CompanionConfig {
  model: NetworkConfig;
  subtractMean: boolean;
  /** The size of the main network's embedding, which is concatenated with the companion's. */
  ownSize: number;
}

export interface NetworkConfig {
  /** An entry of `BACKBONES`, whose own options are here too. */
  name: string;
  /** For `resnet34`, the channels of the last stage. */
  channels: number;
  embeddingSize: number;
  /** Width of the squeeze-excitation and attention bottlenecks. */
  bottleneck: number;
  /** For `ecapa-tdnn`: the width of convolutions over frequency and time that come first. */
  stem?: number;
  /** Set by training, for a recipe that has a `companion` section. */
  companion?: CompanionConfig;
  /** Whether the model also outputs a spoof score. */
  spoofHead?: boolean;
  /** Whether that head reads the statistics of several layers, and not the pooled ones alone. */
  spoofLayers?: boolean;
  /** Whether it was fitted through channels. It then also reads the spectrum, and gives `novelty`. */
  spoofFitted?: boolean;
  /** Whether Softplus follows the last layer, so that each output is near 0 or clearly on. */
  softplus?: boolean;
}

export interface ModelConfig {
  frontend: FrontendConfig;
  model: NetworkConfig;
}
