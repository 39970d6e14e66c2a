package io.packetmmap.internal.bpf;

import java.io.IOException;

/** A question about a frame, which compiles to code that jumps to one of two labels. */
public interface Condition extends Filter {
    Condition ALWAYS = (out, yes, no) -> out.jump(yes);
    Condition NEVER = (out, yes, no) -> out.jump(no);

    void emit(Assembler out, Label yes, Label no) throws IOException;

    /** Returns whether this is a finished program, whose returns may do more than say yes or no. */
    default boolean isProgram() {
        return false;
    }

    default Condition and(Condition other) {
        return negate().or(other.negate()).negate();
    }

    default Condition or(Condition other) {
        return new Logic.Or(this, other);
    }

    default Condition negate() {
        return new Logic.Not(this);
    }
}
