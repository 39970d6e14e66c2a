package io.packetmmap.internal.bpf;

import java.io.IOException;

/** A part of a frame or of its metadata, as one or more words. Equal fields are loaded by the same code. */
interface Field {
    /** Jumps if the frame lacks the field: a load past the end would reject it outright, even under a negation. */
    default void require(Assembler out, Label absent) throws IOException {}

    /** Puts a word into the register A, or jumps if it turns out that there is none. */
    void load(Assembler out, int word, Label absent) throws IOException;
}
