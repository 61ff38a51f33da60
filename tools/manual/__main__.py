from tools.manual.blocks import ROOT, pages, refreshed

for page in pages():
    text = page.read_text(encoding="utf-8")
    if (fresh := refreshed(text)) != text:
        page.write_text(fresh, encoding="utf-8")
        print(f"Rewrote {page.relative_to(ROOT)}")
