package io.packetmmap.internal.bpf;

/** A place in a program that is being assembled. */
public final class Label {
    Label() {}
}
