package io.packetmmap.filter.bpf;

import io.packetmmap.link.LinkType;
import io.packetmmap.sys.Libpcap;
import java.io.IOException;
import java.util.List;
import java.util.Map;
import java.util.concurrent.ConcurrentHashMap;
import java.util.regex.Pattern;

/** A tcpdump expression, compiled once for each link type: a channel builds its filter anew at each connect. */
public final class Expression implements Condition {
    /** The words that libpcap compiles differently for the kernel than for a file. */
    private static final Pattern NEEDS_LIVE_HANDLE = Pattern.compile("\\b(vlan|inbound|outbound|ifindex)\\b");

    private static final int DLT_RAW = 12;

    private final String text;
    private final Map<LinkType, Program> compiled = new ConcurrentHashMap<>();

    public Expression(String text) {
        this.text = text;
    }

    @Override
    public void emit(Assembler out, Assembler.Label yes, Assembler.Label no) throws IOException {
        Program program = compiled.get(out.linkType);
        if (program == null) {
            program = compile(out);
            compiled.put(out.linkType, program);
        }
        program.emit(out, yes, no);
    }

    private Program compile(Assembler out) throws IOException {
        LinkType link = out.linkType;
        byte[] code;
        if (link.equals(LinkType.LINUX_SLL2) || !NEEDS_LIVE_HANDLE.matcher(text).find()) {
            code = Libpcap.compile(text, link.equals(LinkType.RAW_IP) ? DLT_RAW : link.code());
        } else if (link.equals(LinkType.ETHERNET)) {
            code = Libpcap.compileLive(text, List.of("lo", out.interfaceName));
        } else {
            code = Libpcap.compileLive(text, List.of(out.interfaceName));
        }
        return new Program(Instruction.decode(code));
    }
}
