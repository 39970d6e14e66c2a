package io.packetmmap.filter.bpf;

import java.io.IOException;

/** A question about a frame, which compiles to code that jumps to one of two labels. */
public interface Condition extends Filter {
    Condition ALWAYS = (out, yes, no) -> out.jump(yes);
    Condition NEVER = (out, yes, no) -> out.jump(no);

    void emit(Assembler out, Assembler.Label yes, Assembler.Label no) throws IOException;

    default Condition and(Condition other) {
        return (out, yes, no) -> {
            Assembler.Label second = new Assembler.Label();
            emit(out, second, no);
            out.place(second);
            other.emit(out, yes, no);
        };
    }

    default Condition or(Condition other) {
        return negate().and(other.negate()).negate();
    }

    default Condition negate() {
        return (out, yes, no) -> emit(out, no, yes);
    }
}
