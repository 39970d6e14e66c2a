package io.packetmmap.filter.bpf;

import io.packetmmap.link.LinkType;
import io.packetmmap.sys.Libpcap;
import java.io.IOException;
import java.util.List;
import java.util.regex.Pattern;

/** A tcpdump expression, compiled once the link type is known. */
public record Expression(String text) implements Condition {
    /** The words that libpcap compiles differently for the kernel than for a file. */
    private static final Pattern NEEDS_LIVE_HANDLE = Pattern.compile("\\b(vlan|inbound|outbound|ifindex)\\b");

    private static final int DLT_RAW = 12;

    @Override
    public void emit(Assembler out, Assembler.Label yes, Assembler.Label no) throws IOException {
        LinkType link = out.linkType;
        byte[] code;
        if (link.equals(LinkType.LINUX_SLL2) || !NEEDS_LIVE_HANDLE.matcher(text).find()) {
            code = Libpcap.compile(text, link.equals(LinkType.RAW_IP) ? DLT_RAW : link.code());
        } else if (link.equals(LinkType.ETHERNET)) {
            code = Libpcap.compileLive(text, List.of("lo", out.interfaceName));
        } else {
            code = Libpcap.compileLive(text, List.of(out.interfaceName));
        }
        new Program(Instruction.decode(code)).emit(out, yes, no);
    }
}
