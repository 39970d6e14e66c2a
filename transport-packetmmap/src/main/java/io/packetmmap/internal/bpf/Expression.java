package io.packetmmap.internal.bpf;

import io.packetmmap.internal.sys.Libpcap;
import io.packetmmap.link.LinkType;
import io.packetmmap.link.Printable;
import java.io.IOException;
import java.util.List;
import java.util.Map;
import java.util.concurrent.ConcurrentHashMap;
import java.util.regex.Pattern;

/** A tcpdump expression, compiled once for each link type: a channel builds its filter anew at each connect. */
public final class Expression implements Condition {
    static final int LINKTYPE_NULL = 0;
    static final int LINKTYPE_LOOP = 108;

    /** The words that libpcap compiles differently for the kernel than for a file. */
    private static final Pattern NEEDS_LIVE_HANDLE = Pattern.compile("\\b(vlan|inbound|outbound|ifindex)\\b");

    /** The few link types that libpcap's calls know by another number than files do. */
    private static final Map<Integer, Integer> DATA_LINK_TYPES =
            Map.of(14, 12, 100, 11, 101, 12, 102, 15, 103, 16, 106, 19);

    private record Target(LinkType link, boolean inKernel) {}

    private final String text;
    private final Map<Target, Condition> compiled = new ConcurrentHashMap<>();

    public Expression(String text) {
        this.text = text;
    }

    @Override
    public boolean isProgram() {
        return true;
    }

    @Override
    public void emit(Assembler out, Label yes, Label no) throws IOException {
        Target target = new Target(out.linkType, out.inKernel());
        Condition program = compiled.get(target);
        if (program == null) {
            program = compile(out);
            compiled.put(target, program);
        }
        program.emit(out, yes, no);
    }

    private Condition compile(Assembler out) throws IOException {
        LinkType link = out.linkType;
        String device = out.interfaceName;
        if (device == null
                || link.equals(LinkType.LINUX_SLL2)
                || !NEEDS_LIVE_HANDLE.matcher(text).find()) {
            return forFile(link);
        }
        if (link.equals(LinkType.RAW_IP)) {
            return forRawIp();
        }
        return program(
                Libpcap.compileLive(text, link.equals(LinkType.ETHERNET) ? List.of("lo", device) : List.of(device)));
    }

    /**
     * No live handle here: libpcap opens some raw-IP links in cooked mode, and would compile for that. Its newer
     * versions know the direction only from a cooked header, whose fields the kernel has too.
     */
    private Condition forRawIp() throws IOException {
        try {
            return forFile(LinkType.RAW_IP);
        } catch (IllegalArgumentException needsMetadata) {
            Program cooked = forFile(LinkType.LINUX_SLL2);
            return (out, yes, no) -> cooked.emit(out, yes, no, true);
        }
    }

    private Program forFile(LinkType link) throws IOException {
        return program(Libpcap.compile(text, DATA_LINK_TYPES.getOrDefault(link.code(), link.code())));
    }

    private Program program(byte[] code) {
        return new Program("filter \"" + Printable.escape(text) + '"', Instruction.decode(code));
    }
}
