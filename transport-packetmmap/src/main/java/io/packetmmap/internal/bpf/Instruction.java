package io.packetmmap.internal.bpf;

import static io.packetmmap.internal.bpf.Opcodes.BPF_MEM;
import static io.packetmmap.internal.bpf.Opcodes.BPF_ST;
import static io.packetmmap.internal.bpf.Opcodes.BPF_STX;
import static io.packetmmap.internal.sys.Linux.BPF_ABS;
import static io.packetmmap.internal.sys.Linux.BPF_IND;
import static io.packetmmap.internal.sys.Linux.BPF_LDX;
import static io.packetmmap.internal.sys.Linux.BPF_MSH;

import java.nio.ByteBuffer;
import java.nio.ByteOrder;
import java.util.ArrayList;
import java.util.List;

/** A {@code struct sock_filter}. */
public record Instruction(int code, int ifTrue, int ifFalse, int k) {
    private static final int SIZE = 8;

    static Instruction of(int code, int k) {
        return new Instruction(code, 0, 0, k);
    }

    int kind() {
        return code & 0x07;
    }

    int addressing() {
        return code & 0xe0;
    }

    int size() {
        return code & 0x18;
    }

    int operation() {
        return code & 0xf0;
    }

    boolean readsFrame() {
        return kind() <= BPF_LDX && (addressing() == BPF_ABS || addressing() == BPF_IND || addressing() == BPF_MSH);
    }

    boolean readsMemory() {
        return kind() <= BPF_LDX && addressing() == BPF_MEM;
    }

    boolean writesMemory() {
        return kind() == BPF_ST || kind() == BPF_STX;
    }

    static List<Instruction> decode(byte[] program) {
        List<Instruction> decoded = new ArrayList<>();
        for (ByteBuffer in = ByteBuffer.wrap(program).order(ByteOrder.nativeOrder()); in.hasRemaining(); ) {
            decoded.add(new Instruction(in.getChar(), in.get() & 0xff, in.get() & 0xff, in.getInt()));
        }
        return decoded;
    }

    public static byte[] encode(List<Instruction> program) {
        byte[] code = new byte[program.size() * SIZE];
        ByteBuffer out = ByteBuffer.wrap(code).order(ByteOrder.nativeOrder());
        for (Instruction each : program) {
            out.putChar((char) each.code)
                    .put((byte) each.ifTrue)
                    .put((byte) each.ifFalse)
                    .putInt(each.k);
        }
        return code;
    }
}
