package io.packetmmap.filter.bpf;

/** A place in a program that is being assembled. */
public final class Label {
    Label() {}
}
