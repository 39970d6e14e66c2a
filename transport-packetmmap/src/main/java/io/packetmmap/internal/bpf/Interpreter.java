package io.packetmmap.internal.bpf;

import static io.packetmmap.internal.bpf.Opcodes.BPF_ADD;
import static io.packetmmap.internal.bpf.Opcodes.BPF_DIV;
import static io.packetmmap.internal.bpf.Opcodes.BPF_JGT;
import static io.packetmmap.internal.bpf.Opcodes.BPF_LSH;
import static io.packetmmap.internal.bpf.Opcodes.BPF_MEM;
import static io.packetmmap.internal.bpf.Opcodes.BPF_MEMWORDS;
import static io.packetmmap.internal.bpf.Opcodes.BPF_MISC;
import static io.packetmmap.internal.bpf.Opcodes.BPF_MOD;
import static io.packetmmap.internal.bpf.Opcodes.BPF_MUL;
import static io.packetmmap.internal.bpf.Opcodes.BPF_OR;
import static io.packetmmap.internal.bpf.Opcodes.BPF_RSH;
import static io.packetmmap.internal.bpf.Opcodes.BPF_ST;
import static io.packetmmap.internal.bpf.Opcodes.BPF_STX;
import static io.packetmmap.internal.bpf.Opcodes.BPF_SUB;
import static io.packetmmap.internal.bpf.Opcodes.BPF_TXA;
import static io.packetmmap.internal.bpf.Opcodes.BPF_X;
import static io.packetmmap.internal.bpf.Opcodes.BPF_XOR;
import static io.packetmmap.internal.bpf.Opcodes.SKF_AD_MAX;
import static io.packetmmap.internal.bpf.Opcodes.SKF_NET_OFF;
import static io.packetmmap.internal.sys.Linux.BPF_A;
import static io.packetmmap.internal.sys.Linux.BPF_ABS;
import static io.packetmmap.internal.sys.Linux.BPF_ALU;
import static io.packetmmap.internal.sys.Linux.BPF_AND;
import static io.packetmmap.internal.sys.Linux.BPF_B;
import static io.packetmmap.internal.sys.Linux.BPF_H;
import static io.packetmmap.internal.sys.Linux.BPF_IMM;
import static io.packetmmap.internal.sys.Linux.BPF_IND;
import static io.packetmmap.internal.sys.Linux.BPF_JA;
import static io.packetmmap.internal.sys.Linux.BPF_JEQ;
import static io.packetmmap.internal.sys.Linux.BPF_JGE;
import static io.packetmmap.internal.sys.Linux.BPF_JMP;
import static io.packetmmap.internal.sys.Linux.BPF_LD;
import static io.packetmmap.internal.sys.Linux.BPF_LDX;
import static io.packetmmap.internal.sys.Linux.BPF_LEN;
import static io.packetmmap.internal.sys.Linux.BPF_RET;
import static io.packetmmap.internal.sys.Linux.BPF_W;
import static io.packetmmap.internal.sys.Linux.SKF_AD_HATYPE;
import static io.packetmmap.internal.sys.Linux.SKF_AD_IFINDEX;
import static io.packetmmap.internal.sys.Linux.SKF_AD_OFF;
import static io.packetmmap.internal.sys.Linux.SKF_AD_PKTTYPE;
import static io.packetmmap.internal.sys.Linux.SKF_AD_PROTOCOL;
import static io.packetmmap.internal.sys.Linux.SKF_LL_OFF;

import io.packetmmap.internal.wire.LinkHeader;
import io.packetmmap.internal.wire.PacketTypes;
import io.packetmmap.link.FrameBuf;
import io.packetmmap.link.LinkType;
import java.io.IOException;
import java.io.UncheckedIOException;
import java.util.List;
import java.util.Map;
import java.util.concurrent.ConcurrentHashMap;

/** Runs a condition on frames in Java, as classic BPF that it compiles once for each link type. Thread-safe. */
public final class Interpreter {
    /** Metadata of our own. A program's "length" is that on the wire, as in libpcap. */
    static final int CAPTURED_LENGTH = SKF_AD_MAX;

    /** What a load returns past the frame's end. */
    private static final long NOTHING = -1;

    /** Each lap of libpcap's loops passes a header, so more laps than this mean that the frame has trapped it. */
    private static final int MAX_LAPS = 10_000;

    private static final int[] NO_MEMORY = {};

    private record Compiled(List<Instruction> code, boolean usesMemory) {}

    private final Condition condition;
    private final Map<LinkType, Compiled> compiled = new ConcurrentHashMap<>();

    public Interpreter(Condition condition) {
        this.condition = condition;
    }

    public boolean matches(FrameBuf frame) {
        Compiled program = compiled.get(frame.linkType());
        if (program == null) {
            program = compiled.computeIfAbsent(frame.linkType(), this::compile);
        }
        return run(program.code, program.usesMemory ? new int[BPF_MEMWORDS] : NO_MEMORY, frame);
    }

    private Compiled compile(LinkType linkType) {
        try {
            var code = Assembler.forInterpreter(condition, linkType);
            return new Compiled(code, code.stream().anyMatch(each -> each.readsMemory() || each.writesMemory()));
        } catch (IOException e) {
            throw new UncheckedIOException(e.getMessage(), e);
        }
    }

    private static boolean run(List<Instruction> code, int[] memory, FrameBuf frame) {
        int a = 0;
        int x = 0;
        for (int next = 0, laps = 0; laps < MAX_LAPS; ) {
            Instruction each = code.get(next++);
            int operand = (each.code() & BPF_X) == 0 ? each.k() : x;
            switch (each.kind()) {
                case BPF_LD, BPF_LDX -> {
                    long value = load(each, x, memory, frame);
                    if (value == NOTHING) {
                        return false;
                    } else if (each.kind() == BPF_LD) {
                        a = (int) value;
                    } else {
                        x = (int) value;
                    }
                }
                case BPF_ST -> memory[each.k()] = a;
                case BPF_STX -> memory[each.k()] = x;
                case BPF_ALU -> {
                    if (operand == 0 && (each.operation() == BPF_DIV || each.operation() == BPF_MOD)) {
                        return false;
                    }
                    a = calculate(each.operation(), a, operand);
                }
                case BPF_JMP -> {
                    int distance = distance(each, a, operand);
                    laps += distance < 0 ? 1 : 0;
                    next += distance;
                }
                case BPF_MISC -> {
                    a = each.operation() == BPF_TXA ? x : a;
                    x = a;
                }
                default -> {
                    return (each.code() == (BPF_RET | BPF_A) ? a : each.k()) != 0;
                }
            }
        }
        return false;
    }

    private static int calculate(int operation, int a, int operand) {
        return switch (operation) {
            case BPF_ADD -> a + operand;
            case BPF_SUB -> a - operand;
            case BPF_MUL -> a * operand;
            case BPF_DIV -> Integer.divideUnsigned(a, operand);
            case BPF_MOD -> Integer.remainderUnsigned(a, operand);
            case BPF_OR -> a | operand;
            case BPF_AND -> a & operand;
            case BPF_XOR -> a ^ operand;
            case BPF_LSH -> operand >>> 5 == 0 ? a << operand : 0;
            case BPF_RSH -> operand >>> 5 == 0 ? a >>> operand : 0;
            default -> -a;
        };
    }

    private static int distance(Instruction jump, int a, int operand) {
        if (jump.operation() == BPF_JA) {
            return jump.k();
        }
        boolean holds = switch (jump.operation()) {
            case BPF_JEQ -> a == operand;
            case BPF_JGT -> Integer.compareUnsigned(a, operand) > 0;
            case BPF_JGE -> Integer.compareUnsigned(a, operand) >= 0;
            default -> (a & operand) != 0;
        };
        return holds ? jump.ifTrue() : jump.ifFalse();
    }

    private static long load(Instruction load, int x, int[] memory, FrameBuf frame) {
        int k = load.k();
        return switch (load.addressing()) {
            case BPF_IMM -> Integer.toUnsignedLong(k);
            case BPF_MEM -> Integer.toUnsignedLong(memory[k]);
            case BPF_LEN -> frame.wireLength();
            case BPF_ABS -> k < 0 && k >= SKF_AD_OFF ? metadata(k - SKF_AD_OFF, frame) : read(frame, k, load.size());
            case BPF_IND -> read(frame, x + k, load.size());
            default -> {
                long first = read(frame, k, BPF_B);
                yield first == NOTHING ? NOTHING : 4 * (first & 0xf);
            }
        };
    }

    private static long read(FrameBuf frame, int offset, int size) {
        int index = offset;
        if (offset < 0) {
            index = offset >= SKF_NET_OFF ? offset - SKF_NET_OFF + frame.networkOffset() : offset - SKF_LL_OFF;
        }
        int bytes = size == BPF_B ? 1 : size == BPF_H ? 2 : 4;
        if (index < 0 || index > frame.writerIndex() - bytes) {
            return NOTHING;
        }
        if (size == BPF_W) {
            return Integer.toUnsignedLong(index == 0 ? firstWord(frame) : frame.getInt(index));
        }
        return size == BPF_H ? frame.getUnsignedShort(index) : frame.getUnsignedByte(index);
    }

    /**
     * A frame of BSD's loopback starts with an address family, as its machine numbers and stores it. libpcap compiles
     * for this machine's number and byte order.
     */
    private static int firstWord(FrameBuf frame) {
        int word = frame.getInt(0);
        int link = frame.linkType().code();
        if (link != Expression.LINKTYPE_NULL && link != Expression.LINKTYPE_LOOP) {
            return word;
        }
        int family = (word & 0xffff) == 0 ? Integer.reverseBytes(word) : word;
        int onLinux = family == 24 || family == 28 || family == 30 ? 10 : family;
        return link == Expression.LINKTYPE_NULL ? Integer.reverseBytes(onLinux) : onLinux;
    }

    /** The tags of a frame that has been read are all in place, so none is ever aside. */
    private static long metadata(int field, FrameBuf frame) {
        return switch (field) {
            case CAPTURED_LENGTH -> frame.writerIndex();
            case SKF_AD_PROTOCOL -> protocol(frame);
            case SKF_AD_IFINDEX -> Integer.toUnsignedLong(frame.interfaceIndex());
            case SKF_AD_HATYPE -> frame.hardwareType();
            case SKF_AD_PKTTYPE -> PacketTypes.numberOf(frame.packetType());
            default -> 0;
        };
    }

    private static int protocol(FrameBuf frame) {
        if (frame.etherType() != 0 || !frame.linkType().equals(LinkType.RAW_IP) || frame.writerIndex() == 0) {
            return frame.etherType();
        }
        return LinkHeader.etherTypeOfIp(frame.getByte(0));
    }
}
